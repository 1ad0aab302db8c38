//! The framework splits a block at its events, and then gives each part a wrong position: none further on if the host
//! has no tempo, and too far on after a jump in mid-block. So it is given transports that come out right.

use std::cell::Cell;

use clap_sys::events::{
    CLAP_CORE_EVENT_SPACE_ID, CLAP_EVENT_TRANSPORT, CLAP_TRANSPORT_HAS_SECONDS_TIMELINE, CLAP_TRANSPORT_HAS_TEMPO,
    clap_event_header, clap_event_transport, clap_input_events,
};
use clap_sys::fixedpoint::{CLAP_BEATTIME_FACTOR, CLAP_SECTIME_FACTOR};
use clap_sys::process::clap_process;

/// The framework looks at one event ahead of the transport that it uses, and perhaps at one more.
const COPIES: usize = 4;

// SAFETY, for all that follows: CLAP has the host pass valid pointers.

/// The transport as it would have been at the block's first sample, `samples` earlier, and with a
/// tempo, so that the framework counts on from there.
fn rewound(mut transport: clap_event_transport, samples: u32, rate: f64) -> clap_event_transport {
    let seconds = f64::from(samples) / rate;
    if transport.flags & (CLAP_TRANSPORT_HAS_TEMPO | CLAP_TRANSPORT_HAS_SECONDS_TIMELINE)
        == CLAP_TRANSPORT_HAS_SECONDS_TIMELINE
    {
        transport.flags |= CLAP_TRANSPORT_HAS_TEMPO;
        transport.tempo = 120.0;
    }
    let beats = seconds * transport.tempo / 60.0;
    transport.song_pos_seconds =
        transport.song_pos_seconds.saturating_sub((seconds * CLAP_SECTIME_FACTOR as f64).round() as i64);
    transport.song_pos_beats =
        transport.song_pos_beats.saturating_sub((beats * CLAP_BEATTIME_FACTOR as f64).round() as i64);
    transport
}

/// The host's events, with its transports replaced by copies.
struct Events {
    host: *const clap_input_events,
    rate: f64,
    copies: [Cell<Option<clap_event_transport>>; COPIES],
    /// The index of the last transport asked for, and which copy it has.
    last_index: Cell<Option<u32>>,
    last_copy: Cell<usize>,
}

unsafe extern "C" fn event_count(list: *const clap_input_events) -> u32 {
    unsafe {
        let host = (*(*list).ctx.cast::<Events>()).host;
        (*host).size.map_or(0, |size| size(host))
    }
}

unsafe extern "C" fn event(list: *const clap_input_events, index: u32) -> *const clap_event_header {
    let events = unsafe { &*(*list).ctx.cast::<Events>() };
    let event = unsafe { (*events.host).get.map_or(std::ptr::null(), |get| get(events.host, index)) };
    let is_transport = |header: &&clap_event_header| {
        header.space_id == CLAP_CORE_EVENT_SPACE_ID && header.type_ == CLAP_EVENT_TRANSPORT
    };
    let Some(header) = unsafe { event.as_ref() }.filter(is_transport) else { return event };
    if events.last_index.replace(Some(index)) != Some(index) {
        events.last_copy.set((events.last_copy.get() + 1) % COPIES);
        events.copies[events.last_copy.get()].set(Some(rewound(unsafe { *event.cast() }, header.time, events.rate)));
    }
    unsafe { &*events.copies[events.last_copy.get()].as_ptr() }
        .as_ref()
        .map_or(event, |copy| std::ptr::from_ref(copy).cast())
}

/// Calls `process` with a copy of `block` that has the corrected transports.
pub unsafe fn with_corrected<T>(block: &clap_process, rate: f64, process: impl FnOnce(&clap_process) -> T) -> T {
    let transport = unsafe { block.transport.as_ref() }.map(|&transport| rewound(transport, 0, rate));
    let events = Events {
        host: block.in_events,
        rate,
        copies: Default::default(),
        last_index: Cell::new(None),
        last_copy: Cell::new(0),
    };
    let list =
        clap_input_events { ctx: (&raw const events).cast_mut().cast(), size: Some(event_count), get: Some(event) };
    let corrected = clap_process {
        transport: transport.as_ref().map_or(std::ptr::null(), std::ptr::from_ref),
        in_events: if block.in_events.is_null() { block.in_events } else { &list },
        ..*block
    };
    process(&corrected)
}
