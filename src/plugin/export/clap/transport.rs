//! Corrects the timeline position in a block that the framework splits.
//!
//! The framework splits a block at its events, and then computes a wrong position for the later parts in two cases. If
//! the host gives no tempo, the framework does not add the part's offset at all. After a transport event in the middle
//! of a block, it adds the offset twice. This module gives the framework modified transports that cancel both errors.

use std::cell::Cell;

use clap_sys::events::{
    CLAP_CORE_EVENT_SPACE_ID, CLAP_EVENT_TRANSPORT, CLAP_TRANSPORT_HAS_SECONDS_TIMELINE, CLAP_TRANSPORT_HAS_TEMPO,
    clap_event_header, clap_event_transport, clap_input_events,
};
use clap_sys::fixedpoint::{CLAP_BEATTIME_FACTOR, CLAP_SECTIME_FACTOR};
use clap_sys::process::clap_process;

/// The number of modified transport events that stay valid at the same time. While the framework uses one transport, it
/// reads one event ahead, and possibly a second.
const TRANSPORT_COPIES: usize = 4;
/// The tempo that is filled in if the host gives none. Its value does not affect a position that is given in seconds.
const PLACEHOLDER_TEMPO_BPM: f64 = 120.0;

/// Moves a transport back by `samples`, to the block's first sample, and gives it a tempo if it has none. The framework
/// then arrives at the right position when it adds a part's offset.
fn rewound(mut transport: clap_event_transport, samples: u32, rate: f64) -> clap_event_transport {
    let seconds = f64::from(samples) / rate;
    let has_tempo = transport.flags & CLAP_TRANSPORT_HAS_TEMPO != 0;
    let has_seconds = transport.flags & CLAP_TRANSPORT_HAS_SECONDS_TIMELINE != 0;
    if has_seconds && !has_tempo {
        transport.flags |= CLAP_TRANSPORT_HAS_TEMPO;
        transport.tempo = PLACEHOLDER_TEMPO_BPM;
    }
    let beats = seconds * transport.tempo / 60.0;
    transport.song_pos_seconds =
        transport.song_pos_seconds.saturating_sub((seconds * CLAP_SECTIME_FACTOR as f64).round() as i64);
    transport.song_pos_beats =
        transport.song_pos_beats.saturating_sub((beats * CLAP_BEATTIME_FACTOR as f64).round() as i64);
    transport
}

/// The host's list of input events, in which each transport event is replaced by a corrected copy.
struct CorrectedEvents {
    host: *const clap_input_events,
    rate: f64,
    /// Storage for the copies, which is used in rotation.
    copies: [Cell<Option<clap_event_transport>>; TRANSPORT_COPIES],
    /// The index in the host's list of the transport event that was read last.
    last_index: Cell<Option<u32>>,
    /// The index in `copies` of that event's copy.
    last_copy: Cell<usize>,
}

unsafe extern "C" fn event_count(list: *const clap_input_events) -> u32 {
    // SAFETY: only `with_corrected` makes a list with this function. Its context and the host's list outlive it.
    unsafe {
        let host = (*(*list).ctx.cast::<CorrectedEvents>()).host;
        (*host).size.map_or(0, |size| size(host))
    }
}

unsafe extern "C" fn event(list: *const clap_input_events, index: u32) -> *const clap_event_header {
    // SAFETY: the list is valid for the same reason as in `event_count`.
    let (events, event) = unsafe {
        let events = &*(*list).ctx.cast::<CorrectedEvents>();
        (events, (*events.host).get.map_or(std::ptr::null(), |get| get(events.host, index)))
    };
    // SAFETY: the host's events stay valid until the end of the block.
    let Some(header) = (unsafe { event.as_ref() }) else { return event };
    let is_transport = header.space_id == CLAP_CORE_EVENT_SPACE_ID && header.type_ == CLAP_EVENT_TRANSPORT;
    if !is_transport {
        return event;
    }
    if events.last_index.get() != Some(index) {
        events.last_index.set(Some(index));
        events.last_copy.set((events.last_copy.get() + 1) % TRANSPORT_COPIES);
        // SAFETY: the header says that this is a transport event.
        let corrected = rewound(unsafe { *event.cast() }, header.time, events.rate);
        events.copies[events.last_copy.get()].set(Some(corrected));
    }
    // SAFETY: nothing writes to the cell while this reference exists.
    match unsafe { &*events.copies[events.last_copy.get()].as_ptr() } {
        Some(copy) => std::ptr::from_ref(copy).cast(),
        None => event,
    }
}

/// Calls `process` with a copy of `block` that has the corrected transports.
///
/// # Safety
/// The block's transport and its list of input events must be valid or null.
pub unsafe fn with_corrected<T>(block: &clap_process, rate: f64, process: impl FnOnce(&clap_process) -> T) -> T {
    // SAFETY: the caller guarantees this.
    let transport = unsafe { block.transport.as_ref() }.map(|&transport| rewound(transport, 0, rate));
    let events = CorrectedEvents {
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
