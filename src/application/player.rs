//! The transport. A thread plays the stored recording through the plugin, as a DAW would, and queues the result for
//! the sound card. It is not a real-time thread, so it may wait for the store.

use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use super::sound_output::{Connect, SoundOutput};
use crate::audio::mix_down;
use crate::editor::link::Waker;
use crate::editor::model::input_history::{InputHistory, Passage};
use crate::plugin::Hushbrush;
use crate::plugin::threads::lock;
use crate::plugin::transport::Transport;

/// The duration of a block, and of the fades when playback starts and stops.
const BLOCK_S: f64 = 0.01;
/// This many blocks are read from the store at a time. They are read again when half of them are left, but only at a
/// moment when the store is free.
const READ_AHEAD_BLOCKS: i64 = 100;

#[derive(Default)]
struct State {
    is_playing: bool,
    position: i64,
    /// Where playback began. The playhead returns there at the end of the recording.
    start: i64,
    looped: Option<Range<i64>>,
    /// Why nothing can be heard.
    output_failure: Option<String>,
    wants_new_output: bool,
    has_closed: bool,
}

pub struct Player {
    state: Arc<Mutex<State>>,
    len: i64,
    thread: Option<JoinHandle<()>>,
}

impl Player {
    /// `plugin` must have been prepared for the recording in `history`.
    pub fn start(plugin: Hushbrush, history: Arc<Mutex<InputHistory>>, connect: Connect, wake: Waker) -> Self {
        let state = Arc::new(Mutex::new(State::default()));
        let rate = lock(&history).rate;
        let len = lock(&history).recording(true).played.span().map_or(0, |span| span.end);
        let block_len = (BLOCK_S * f64::from(rate)) as i64;
        let mut playback =
            Playback { plugin, history, state: state.clone(), len, block_len, ahead: None, was_playing: false };
        let thread = std::thread::spawn(move || playback.run(SoundOutput::new(rate, connect), &wake));
        Self { state, len, thread: Some(thread) }
    }

    pub fn is_playing(&self) -> bool {
        lock(&self.state).is_playing
    }

    pub fn output_failure(&self) -> Option<String> {
        lock(&self.state).output_failure.clone()
    }

    /// If there is no sound output, looks for one again.
    pub fn retry_output(&self) {
        lock(&self.state).wants_new_output = true;
    }

    /// Plays a range in a loop, or else from the playhead to the end.
    pub fn play(&self, looped: Option<Range<i64>>) {
        self.retry_output();
        let mut state = lock(&self.state);
        state.looped = looped.filter(|range| !range.is_empty());
        if let Some(range) = state.looped.clone() {
            state.position = range.start;
        } else if state.position >= self.len {
            state.position = 0;
        }
        state.start = state.position;
        state.is_playing = true;
    }

    pub fn stop(&self) {
        lock(&self.state).is_playing = false;
    }

    pub fn end_loop(&self) {
        lock(&self.state).looped = None;
    }

    pub fn locate(&self, position: i64) {
        let mut state = lock(&self.state);
        state.position = position;
        state.start = position;
        state.looped = None;
    }
}

impl Drop for Player {
    fn drop(&mut self) {
        lock(&self.state).has_closed = true;
        if let Some(thread) = self.thread.take() {
            drop(thread.join());
        }
    }
}

/// The state of the player's thread.
struct Playback {
    plugin: Hushbrush,
    history: Arc<Mutex<InputHistory>>,
    state: Arc<Mutex<State>>,
    len: i64,
    block_len: i64,
    ahead: Option<Passage>,
    was_playing: bool,
}

impl Playback {
    fn run(&mut self, mut output: SoundOutput, wake: &Waker) {
        loop {
            let mut state = lock(&self.state);
            if state.has_closed {
                return;
            }
            if state.output_failure.as_deref() != output.failure() {
                state.output_failure = output.failure().map(String::from);
                wake();
            }
            let wants_new_output = std::mem::take(&mut state.wants_new_output);
            drop(state);
            if wants_new_output {
                output.reconnect();
            }
            output.write(&self.next_block());
        }
    }

    /// Moves the playhead on by a block. Returns the range to play, and whether playback goes on after it. The range is
    /// empty while the player is stopped.
    fn advance(&mut self) -> (Range<i64>, bool) {
        let mut state = lock(&self.state);
        if self.plugin.processor.is_loop_requested() {
            state.is_playing = false;
            self.was_playing = false;
        }
        let start = state.position;
        if !state.is_playing && !self.was_playing {
            return (start..start, false);
        }
        let end = state.looped.as_ref().map_or(self.len, |range| range.end);
        let range = start..end.clamp(start, start + self.block_len);
        state.position = range.end;
        if range.end >= end {
            state.position = state.start;
            state.is_playing &= state.looped.is_some();
        }
        (range, state.is_playing)
    }

    /// The input and the sidechain of a range.
    fn read(&mut self, range: Range<i64>) -> [Vec<Vec<f32>>; 2] {
        let ahead_len = READ_AHEAD_BLOCKS * self.block_len;
        let offset = self.ahead.as_ref().map(|ahead| range.start - ahead.start);
        let history = match offset {
            Some(offset) if (0..ahead_len / 2).contains(&offset) => None,
            Some(offset) if (0..ahead_len - self.block_len).contains(&offset) => self.history.try_lock().ok(),
            _ => Some(lock(&self.history)),
        };
        if let Some(history) = history {
            self.ahead = Some(history.copy(true, range.start..range.start + ahead_len));
        }
        let Some(ahead) = &self.ahead else { return Default::default() };
        let part = (range.start - ahead.start) as usize..(range.end - ahead.start) as usize;
        [&ahead.channels, &ahead.sidechain]
            .map(|all| all.iter().map(|channel| channel[part.clone()].to_vec()).collect())
    }

    fn next_block(&mut self) -> Vec<Vec<f32>> {
        let (range, goes_on) = self.advance();
        let transport = Transport { is_playing: !range.is_empty(), position: Some(range.start), is_offline: false };
        let channel_count = self.plugin.state.host.layout().map_or(1, |layout| layout.channels);
        let [mut channels, sidechain] = if transport.is_playing {
            self.read(range)
        } else {
            self.ahead = None;
            [vec![vec![0.0; self.block_len as usize]; channel_count], Vec::new()]
        };
        if channels.len() > channel_count {
            channels = vec![mix_down(&channels)];
        }
        let [first_gain, last_gain] = [std::mem::replace(&mut self.was_playing, goes_on), goes_on].map(f32::from);
        for channel in &mut channels {
            let step = (last_gain - first_gain) / channel.len() as f32;
            for (index, sample) in channel.iter_mut().enumerate() {
                *sample *= first_gain + step * index as f32;
            }
        }
        let mut block: Vec<&mut [f32]> = channels.iter_mut().map(Vec::as_mut_slice).collect();
        let sidechain: Vec<&[f32]> = sidechain.iter().map(Vec::as_slice).collect();
        self.plugin.processor.run_with_sidechain(&mut block, &sidechain, transport);
        channels
    }
}
