//! The audio callbacks do not allocate.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;
use std::sync::Arc;

use cpal::{
    InputCallbackInfo, InputStreamTimestamp, OutputCallbackInfo, OutputStreamTimestamp,
    SampleFormat, StreamInstant,
};

use super::stream::{Health, capture_callback, playback_callback};
use super::{capture, playback};
use crate::audio::Format;

const FORMAT: Format = Format {
    rate_hz: 48_000,
    channels: 2,
    sample: SampleFormat::I16,
};

thread_local!(static HEAP_CALLS: Cell<u64> = const { Cell::new(0) });

struct Counting;

// An allocator cannot be written in safe code, and nothing else can see an allocation.
#[expect(unsafe_code)]
// SAFETY: every call goes unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HEAP_CALLS.set(HEAP_CALLS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HEAP_CALLS.set(HEAP_CALLS.get() + 1);
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn heap_calls(work: impl FnOnce()) -> u64 {
    let before = HEAP_CALLS.get();
    work();
    HEAP_CALLS.get() - before
}

#[test]
fn the_counter_sees_an_allocation() {
    assert_eq!(heap_calls(|| drop(black_box(vec![1_u8]))), 2);
}

#[test]
fn capture_does_not_allocate_even_in_an_overrun() {
    let (writer, mut reader) = capture::ring(FORMAT, 0.1);
    let mut callback = capture_callback::<i16>(writer, Arc::new(Health::default()));
    let info = InputCallbackInfo::new(InputStreamTimestamp {
        callback: StreamInstant::ZERO,
        capture: StreamInstant::ZERO,
    });
    let mut overruns = 0;
    for _ in 0..10 {
        assert_eq!(
            heap_calls(|| (0..8).for_each(|_| callback(&[1; 2048], &info))),
            0
        );
        overruns += (0..2)
            .filter_map(|_| reader.read(&mut Vec::new(), 4800))
            .count();
    }
    assert_eq!(overruns, 9);
}

#[test]
fn playback_does_not_allocate_even_when_the_ring_runs_dry() {
    let (mut writer, reader) = playback::ring(FORMAT, 0.1, &[1]);
    let mut callback = playback_callback::<i16>(reader, Arc::new(Health::default()));
    let info = OutputCallbackInfo::new(OutputStreamTimestamp {
        callback: StreamInstant::ZERO,
        playback: StreamInstant::ZERO,
    });
    writer.write(&[0.5; 3000]);
    assert_eq!(
        heap_calls(|| (0..20).for_each(|_| callback(&mut [0; 2048], &info))),
        0
    );
    assert!(writer.is_drained());
}
