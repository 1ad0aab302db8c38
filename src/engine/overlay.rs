//! A later pass, for masks that overlap finer ones in time. It adds no latency: its windows are short,
//! and read the pass before it a little ahead of the output, where that is all but finished.

use super::budget::{Budget, MAX_CHUNK};
use super::frames::Place;
use super::stream::Stream;
use crate::brush::painter::{Application, Painter};
use crate::transform::fft::Fft;
use crate::transform::frame::Frame;
use crate::transform::overlap::OverlapAdd;
use crate::transform::ring::Ring;
use crate::transform::simd;
use crate::transform::window::{Extent, FINEST_HZ};

/// The resolution while its masks are near, but not so near as to ask for one.
const IDLE_HZ: f32 = 100.0;

pub struct Overlay {
    budget: Budget,
    layer: usize,
    /// The next frame; `None` while the layer has no mask near.
    next: Option<Place>,
    /// Where its last frame ends.
    end: i64,
    /// The finished change that the passes before it make.
    earlier: Vec<Ring>,
    frame: Frame,
    painter: Painter,
    samples: Vec<f32>,
    pub overlap: OverlapAdd,
}

impl Overlay {
    pub fn new(budget: Budget, layer: usize, channels: usize) -> Self {
        let max_extent = budget.overlay_window(FINEST_HZ);
        Self {
            budget,
            layer,
            next: None,
            end: i64::MIN,
            earlier: (0..channels).map(|_| Ring::new(max_extent.span() + MAX_CHUNK)).collect(),
            frame: Frame::new(max_extent, channels, budget.rate),
            painter: Painter::new(max_extent, channels),
            samples: vec![0.0; max_extent.span()],
            overlap: OverlapAdd::new(max_extent.span() + MAX_CHUNK, channels),
        }
    }

    pub fn reset(&mut self) {
        self.next = None;
        self.end = i64::MIN;
    }

    /// Whether it has anything to add to the output from this sample on.
    pub fn is_active(&self, output: i64) -> bool {
        self.next.is_some() || output < self.end
    }

    fn wanted_window(&self, centre: i64, stream: Stream) -> Option<Extent> {
        let layer = &stream.scene.canvas.layers[self.layer];
        let seconds = stream.timeline.seconds(centre);
        // Its windows are at most as long as the finest, so that margin always suffices.
        let hz = layer.resolution_hz(seconds, FINEST_HZ).unwrap_or(IDLE_HZ);
        layer.has_masks(seconds).then(|| self.budget.overlay_window(hz))
    }

    /// Does the frame that is due, and says when the next is. `before` are the passes before it.
    pub fn work(&mut self, stream: Stream, before: &[&OverlapAdd], amount: f32, fft: &mut Fft) -> i64 {
        let output = stream.input.now - self.budget.samples as i64;
        if self.next.is_none() && stream.input.now % self.budget.tick() == 0 {
            self.next = self
                .wanted_window(output, stream)
                .map(|extent| Place { centre: output + extent.future as i64, extent });
            if self.next.is_some() && output >= self.end {
                self.earlier.iter_mut().for_each(Ring::clear);
                self.overlap.clear();
                self.painter.reset();
            }
        }
        while let Some(place) = self.next.filter(|place| place.centre - place.extent.future as i64 <= output) {
            self.apply(place, output, stream, before, amount, fft);
            self.end = self.end.max(place.centre + place.extent.future as i64);
            self.next =
                self.wanted_window(place.next_centre(), stream).map(|extent| place.next(extent, stream.timeline));
        }
        self.next.map_or(i64::MAX, |place| place.centre - place.extent.future as i64 + self.budget.samples as i64)
    }

    fn apply(&mut self, place: Place, output: i64, stream: Stream, before: &[&OverlapAdd], amount: f32, fft: &mut Fft) {
        self.frame.place(place.centre, place.extent);
        let start = self.frame.spectra.start();
        let samples = &mut self.samples[..place.extent.span()];
        let finished = (output - start) as usize;
        for (channel, (ring, earlier)) in stream.input.rings.iter().zip(&self.earlier).enumerate() {
            samples.copy_from_slice(ring.read(start, samples.len()));
            simd::add_scaled(samples, earlier.read(start, finished), 1.0);
            before.iter().for_each(|pass| pass.add_unfinished(channel, output, &mut samples[finished..]));
            self.frame.spectra.analyse(channel, samples, fft);
        }
        let application = Application { position: stream.timeline.position(place.centre), amount, has_rebuilt: false };
        self.painter.paint(&mut self.frame, &stream.scene.canvas.layers[self.layer], application, fft);
        self.overlap.add_weight(place.centre, &self.frame.spectra.window);
        for channel in 0..self.earlier.len() {
            if let Some((window, difference)) = self.frame.difference(channel, fft) {
                self.overlap.add(channel, place.centre, window, difference);
            }
        }
    }

    /// Adds its own change to that of the passes before it, as it leaves.
    pub fn add_to(&mut self, channel: usize, output: i64, change: &mut [f32]) {
        self.earlier[channel].write(output, change);
        let own = &mut [0.0; MAX_CHUNK][..change.len()];
        self.overlap.take(channel, output, own);
        simd::add_scaled(change, own, 1.0);
    }
}
