//! The sound system's list of devices, grouped by card, and the choice of a card by name.
//!
//! ALSA lists a card many times: as `hw` and `plughw`, by name and by number, and behind mixers and
//! loudspeaker layouts. Other systems list a device once.

use anyhow::bail;

use super::alsa_cards;

/// The second lines of ALSA's descriptions. A `\n` in a user's configuration does not make a new
/// line, so they may also end the first.
const DIRECT: &str = "Direct hardware device without any conversions";
const CONVERTING: &str = "Hardware device with all software conversions";

/// How an entry reaches its card, the best way first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Access {
    Direct,
    Converting,
    Other,
}

#[derive(Debug)]
pub(super) struct Entry {
    pub id: String,
    pub name: String,
    access: Access,
    /// What tells its card from others, if the id does.
    card: Option<String>,
}

impl Entry {
    pub(super) fn new(id: String, name: &str, description: &str) -> Self {
        let is = |plugin, words| id.starts_with(plugin) || description.contains(words);
        let access = match (is("alsa:hw:", DIRECT), is("alsa:plughw:", CONVERTING)) {
            (true, _) => Access::Direct,
            (_, true) => Access::Converting,
            _ => Access::Other,
        };
        let name = name.trim_end_matches(DIRECT).trim_end_matches(CONVERTING);
        Self {
            name: if name.is_empty() { &id } else { name }.into(),
            card: match id.starts_with("alsa:") {
                true => alsa_cards::card_of(&id),
                false => Some(id.clone()),
            },
            access,
            id,
        }
    }

    /// The number of the card's pcm, where the entry gives the true one.
    fn pcm(&self) -> Option<&str> {
        let (_, number) = self.id.split_once("DEV=")?;
        (self.access != Access::Other).then_some(number)
    }

    fn is_same_device(&self, other: &Self) -> bool {
        let pcms = self.pcm().zip(other.pcm());
        (&self.card, &self.name) == (&other.card, &other.name)
            && pcms.is_none_or(|(ours, theirs)| ours == theirs)
    }
}

/// These entries' indices, grouped by the device that they reach, each group with its best first.
pub(super) fn groups(
    entries: &[Entry],
    indices: impl IntoIterator<Item = usize>,
) -> Vec<Vec<usize>> {
    let mut indices = Vec::from_iter(indices);
    indices.sort_by_key(|&index| entries[index].access);
    let mut groups = Vec::<Vec<usize>>::new();
    for index in indices {
        match (groups.iter_mut()).find(|group| entries[group[0]].is_same_device(&entries[index])) {
            Some(group) => group.push(index),
            None => groups.push(vec![index]),
        }
    }
    groups
}

/// The entries to try in turn for a name or an id, or for a part of either. They all reach one card.
/// `direction` is for messages.
pub(super) fn pick(wanted: &str, entries: &[Entry], direction: &str) -> anyhow::Result<Vec<usize>> {
    let part = wanted.to_lowercase();
    let those = |test: &dyn Fn(&str) -> bool| {
        let passes = |Entry { id, name, .. }: &Entry| {
            // ALSA lists this plugin for every card, USB or not.
            !id.starts_with("alsa:usbstream:")
                && [id, name].iter().any(|it| test(&it.to_lowercase()))
        };
        groups(
            entries,
            (0..entries.len()).filter(|&index| passes(&entries[index])),
        )
    };
    let list = |groups: &[Vec<usize>]| -> String {
        let line = |entry: &Entry| format!("\n  {}  {}", entry.id, entry.name);
        groups
            .iter()
            .map(|group| line(&entries[group[0]]))
            .collect()
    };
    // An entry such as `sysdefault` names no card, but has the description of one.
    let card = |group: &Vec<usize>| {
        let entry = &entries[group[0]];
        let mut namesakes = entries.iter().filter(|other| other.name == entry.name);
        (entry
            .card
            .as_ref()
            .or_else(|| namesakes.find_map(|other| other.card.as_ref())))
        .unwrap_or(&entry.name)
    };

    let mut found = those(&|text| text == part);
    if found.is_empty() {
        found = those(&|text| text.contains(&part));
    }
    match &found[..] {
        [] if entries.is_empty() => {
            bail!("no {direction} device matches {wanted:?}, and none is connected")
        }
        [] => bail!(
            "no {direction} device matches {wanted:?}: choose one of{}",
            list(&those(&|_| true))
        ),
        [first, rest @ ..] if rest.iter().all(|group| card(group) == card(first)) => {
            let mut best = first.clone();
            best.dedup_by_key(|index| entries[*index].access);
            // A mixer resamples without a word, so it never stands in for the card itself.
            best.retain(|&index| index == first[0] || entries[index].access != Access::Other);
            Ok(best)
        }
        _ => bail!(
            "several {direction} devices match {wanted:?}: give the id of one of{}",
            list(&found)
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LAPTOP: [(&str, &str); 12] = [
        ("alsa:pulse", "PulseAudio Sound Server"),
        ("alsa:sysdefault", "Scarlett 2i2 USB, USB Audio"),
        ("alsa:hw:CARD=Board,DEV=0", "HDA Intel"),
        ("alsa:hw:CARD=Board,DEV=3", "HDA Intel HDMI"),
        ("alsa:usbstream:CARD=Board", "HDA"),
        ("alsa:sysdefault:CARD=Box", "Scarlett 2i2 USB, USB Audio"),
        ("alsa:front:CARD=Box,DEV=0", "Scarlett 2i2 USB, USB Audio"),
        ("alsa:plughw:CARD=Box,DEV=0", "Scarlett 2i2 USB, USB Audio"),
        ("alsa:hw:CARD=Box,DEV=0", "Scarlett 2i2 USB, USB Audio"),
        ("alsa:usbstream:CARD=Box", "Scarlett 2i2 USB"),
        ("alsa:hw:CARD=Loop,DEV=0", "Loopback PCM"),
        ("alsa:hw:CARD=Loop,DEV=1", "Loopback PCM"),
    ];

    fn entries(labels: &[(&str, &str)]) -> Vec<Entry> {
        (labels
            .iter()
            .map(|&(id, name)| Entry::new(id.into(), name, name)))
        .collect()
    }

    fn pick_among(labels: &[(&str, &str)], wanted: &str) -> Result<Vec<usize>, String> {
        pick(wanted, &entries(labels), "input").map_err(|error| error.to_string())
    }

    #[test]
    fn a_part_of_a_name_or_id_picks_the_card_itself_and_then_its_converter() {
        for (wanted, expected) in [
            ("USB", &[8, 7][..]),
            ("scarlett", &[8, 7]),
            ("plughw", &[7]),
            ("front", &[6]),
            ("intel", &[2]),
            ("HDA Intel", &[2]),
            ("dev=3", &[3]),
            ("pulse", &[0]),
        ] {
            assert_eq!(pick_among(&LAPTOP, wanted).unwrap(), expected, "{wanted}");
        }
    }

    #[test]
    fn each_of_a_cards_devices_is_one_group() {
        let groups = groups(&entries(&LAPTOP), 0..LAPTOP.len());
        assert_eq!(groups[..5], [&[2][..], &[3], &[8, 7, 5, 6], &[10], &[11]]);
    }

    #[test]
    fn two_cards_of_one_name_are_listed_once_each_for_the_user_to_choose() {
        let twin = [("alsa:hw:CARD=Box_1,DEV=0", "Scarlett 2i2 USB, USB Audio")];
        let several = pick_among(&[&LAPTOP[2..], &twin].concat(), "USB").unwrap_err();
        assert_eq!(several.matches("Scarlett").count(), 2, "{several}");
        let elsewhere = [("coreaudio:1", "USB Codec"), ("coreaudio:2", "USB Codec")];
        assert!(
            pick_among(&elsewhere, "USB Codec")
                .unwrap_err()
                .contains("several")
        );
        assert!(
            pick_among(&LAPTOP, "focus")
                .unwrap_err()
                .contains("Scarlett")
        );
    }
}
