use crc::{CRC_8_SMBUS, CRC_16_UMTS, Crc};

use super::*;

const BLOCK_FRAMES: usize = 1000;
const FRAME_BYTES: usize = 2 * BLOCK_FRAMES + 11;

/// [`second`] as FLAC, stored verbatim, after a tag that claims to hold 4 GiB.
fn flac(rate_hz: u32) -> Vec<u8> {
    segment(rate_hz, 0, RATE_HZ)
}

/// The same with its frames numbered from `first`, and this length in its header.
fn segment(rate_hz: u32, first: usize, frames: u32) -> Vec<u8> {
    let block = (BLOCK_FRAMES as u16).to_be_bytes();
    let shape = u64::from(rate_hz) << 44 | 15 << 36 | u64::from(frames);
    let tag = b"\x84\0\0\x04\xFF\xFF\xFF\xFF";
    let mut file = [
        &b"fLaC\0\0\0\x22"[..],
        &block,
        &block,
        &[0; 6],
        &shape.to_be_bytes(),
        &[0; 16],
        tag,
    ]
    .concat();
    for (number, stored) in second().0.chunks(2 * BLOCK_FRAMES).enumerate() {
        let mut frame = vec![0xFF, 0xF8, 0x70, 0x08, (first + number) as u8];
        frame.extend((BLOCK_FRAMES as u16 - 1).to_be_bytes());
        frame.extend([Crc::<u8>::new(&CRC_8_SMBUS).checksum(&frame), 0x02]);
        frame.extend(stored.chunks(2).flat_map(|sample| [sample[1], sample[0]]));
        frame.extend(Crc::<u16>::new(&CRC_16_UMTS).checksum(&frame).to_be_bytes());
        file.extend(frame);
    }
    file
}

#[test]
fn flac_is_read_at_any_rate_and_behind_a_tag() {
    for rate_hz in [RATE_HZ, 768_000] {
        let file = [b"ID3\x04\0\0\0\0\0\x02id".to_vec(), flac(rate_hz)].concat();
        assert_eq!(open_file(&file).unwrap().sample_rate_hz, rate_hz);
        assert_eq!(read(&file), (second().1, vec![]));
    }
}

#[test]
fn cut_off_flac_gives_its_whole_frames() {
    let file = flac(RATE_HZ);
    let warning = Warning::CutOff {
        declared_s: 1.0,
        found_s: 0.875,
    };
    assert_eq!(
        read(&file[..file.len() - 500]),
        (second().1[..7000].to_vec(), vec![warning])
    );
}

#[test]
fn a_damaged_flac_frame_becomes_silence_of_the_same_length() {
    let (mut file, mut samples) = (flac(RATE_HZ), second().1);
    let in_third_frame = file.len() - 5 * FRAME_BYTES - 100;
    file[in_third_frame] ^= 1;
    samples[2000..3000].fill(0.0);
    assert_eq!(
        read(&file),
        (samples, vec![Warning::DamagedFrames { at_s: 0.25 }])
    );
}

#[test]
fn a_segment_starts_at_its_own_first_frame() {
    // ffmpeg leaves the length open, but gives the last segment that of all together.
    for frames in [0, 2 * RATE_HZ] {
        assert_eq!(read(&segment(RATE_HZ, 8, frames)), (second().1, vec![]));
    }
}

#[test]
fn a_segment_without_frames_is_no_error() {
    let mut empty = segment(RATE_HZ, 0, 0);
    empty.truncate(empty.len() - 8 * FRAME_BYTES);
    assert_eq!(read(&empty), (vec![], vec![]));
    assert_eq!(read(&[empty, flac(RATE_HZ)].concat()), (second().1, vec![]));
}

#[test]
fn a_damaged_first_frame_is_not_taken_for_a_segment() {
    let (mut file, mut samples) = (flac(RATE_HZ), second().1);
    file[100] ^= 1;
    samples[..1000].fill(0.0);
    assert_eq!(
        read(&file),
        (samples, vec![Warning::DamagedFrames { at_s: 0.0 }])
    );
}

#[test]
fn tags_and_joints_between_files_cost_no_frame() {
    let id3v1 = [&b"TAG"[..], &[b'x'; 125]].concat();
    let id3v2 = [&b"ID3\x04\0\0\0\0\x7F\0"[..], &[0xFF; 0x7F << 7]].concat();
    let ape = [&b"APETAGEX"[..], &[7; 56], &id3v1].concat();
    for tag in [vec![], id3v1.clone(), [id3v1, id3v2].concat(), ape] {
        let file = [flac(RATE_HZ), tag.clone(), segment(RATE_HZ, 8, 0), tag].concat();
        assert_eq!(read(&file.repeat(3)), (second().1.repeat(6), vec![]));
    }
}

#[test]
fn a_joined_file_of_another_rate_is_refused_after_the_first() {
    let mut recording = open_file(&[flac(RATE_HZ), flac(16_000)].concat()).unwrap();
    for _ in 0..8 {
        assert_eq!(recording.next_block().unwrap().unwrap().len(), BLOCK_FRAMES);
    }
    let error = recording.next_block().unwrap_err().to_string();
    assert!(error.starts_with("at 1.000 s"), "{error}");
}
