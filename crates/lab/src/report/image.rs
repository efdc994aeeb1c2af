//! Grids of levels as small PNG images.

use base64::prelude::{BASE64_STANDARD, Engine};

/// From weakest to strongest, in rising lightness. The page's colour bars use the same stops.
pub(super) const COLOUR_STOPS: [[u8; 3]; 6] = [
    [8, 18, 43],
    [23, 62, 120],
    [20, 125, 158],
    [62, 190, 160],
    [200, 226, 110],
    [255, 250, 215],
];
/// More colours give smoother pictures, and noise that compresses worse.
const COLOURS: usize = 32;

/// A `data:` address of the image whose pixel at `(x, y)`, from the bottom left, has the given
/// level between 0 and 1. An image without pixels has none.
pub(super) fn data_url(
    width: usize,
    height: usize,
    level: impl Fn(usize, usize) -> f32,
) -> Option<String> {
    let colour = |level: f32| ((level * COLOURS as f32) as u8).min(COLOURS as u8 - 1);
    let pixels: Vec<_> = (0..width * height)
        .map(|index| colour(level(index % width, height - 1 - index / width)))
        .collect();
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width as u32, height as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(palette());
    encoder.set_filter(png::Filter::NoFilter);
    let mut writer = encoder.write_header().ok()?;
    writer.write_image_data(&pixels).ok()?;
    writer.finish().ok()?;
    Some("data:image/png;base64,".to_owned() + &BASE64_STANDARD.encode(file))
}

fn palette() -> Vec<u8> {
    let colours = (0..COLOURS).flat_map(|index| {
        let place = index as f32 / COLOURS as f32 * (COLOUR_STOPS.len() - 1) as f32;
        let [below, above] = [0, 1].map(|next| COLOUR_STOPS[place as usize + next]);
        let mix =
            move |(a, b): (u8, u8)| f32::from(a) + place.fract() * (f32::from(b) - f32::from(a));
        below.into_iter().zip(above).map(mix)
    });
    colours.map(|component| component as u8).collect()
}
