//! An additional analysis and resynthesis pass that applies one layer of masks to the result of the passes before it.
//!
//! A frame has only one window. A mask therefore needs a pass of its own if it overlaps a mask of finer resolution in
//! time, or if its window is too short for good noise reduction in the first pass.
//!
//! A mask pass adds no latency. Its windows are short, and it reads the earlier passes slightly ahead of the output,
//! where their overlap-add is almost complete. It runs only while one of its masks is near.

use super::budget::{Budget, MAX_CHUNK};
use super::context::StageContext;
use super::frame_geometry::FrameGeometry;
use crate::brush::painter::{Application, Painter};
use crate::dsp::fft::Fft;
use crate::dsp::ring::Ring;
use crate::dsp::simd;
use crate::transform::frame::Frame;
use crate::transform::overlap::OverlapAdd;
use crate::transform::window::{Extent, FINEST_HZ};

/// The resolution that is used while the pass is running but no mask is near enough to set the resolution.
const FALLBACK_RESOLUTION_HZ: f32 = 100.0;

pub struct MaskPass {
    budget: Budget,
    /// The index of the layer of masks that this pass applies.
    layer: usize,
    /// The next frame, or `None` while no mask of the layer is near.
    next_frame: Option<FrameGeometry>,
    /// The stream index at which the frames that have been processed so far end.
    end: i64,
    /// For each channel, the change that the earlier passes made to the most recent output samples.
    earlier_change: Vec<Ring>,
    frame: Frame,
    pub painter: Painter,
    /// Scratch space for one channel of a frame.
    samples: Vec<f32>,
    /// Accumulates the change that this pass makes.
    pub overlap: OverlapAdd,
}

impl MaskPass {
    pub fn new(budget: Budget, layer: usize, channels: usize) -> Self {
        let max_extent = budget.mask_pass_window(FINEST_HZ);
        Self {
            budget,
            layer,
            next_frame: None,
            end: i64::MIN,
            earlier_change: (0..channels).map(|_| Ring::new(max_extent.span() + MAX_CHUNK)).collect(),
            frame: Frame::new(max_extent, channels, budget.rate),
            painter: Painter::new(max_extent, channels),
            samples: vec![0.0; max_extent.span()],
            overlap: OverlapAdd::new(max_extent.span() + MAX_CHUNK, channels),
        }
    }

    pub fn reset(&mut self) {
        self.next_frame = None;
        self.end = i64::MIN;
    }

    /// Whether this pass may change the output at or after the stream index `output`.
    pub fn is_active(&self, output: i64) -> bool {
        self.next_frame.is_some() || output < self.end
    }

    /// The window for a frame at `centre`, or `None` if the layer has no mask near that time.
    fn wanted_window(&self, centre: i64, context: StageContext) -> Option<Extent> {
        let masks = context.masks(self.layer, centre);
        // A mask's resolution applies within a margin around the mask, which depends on the surrounding window. No
        // window of this pass is longer than that of `FINEST_HZ`, so the margin for `FINEST_HZ` is always enough.
        let hz = masks.resolution_hz(FINEST_HZ).unwrap_or(FALLBACK_RESOLUTION_HZ);
        if masks.is_empty() { None } else { Some(self.budget.mask_pass_window(hz)) }
    }

    /// Processes all frames that are due. Returns the stream index at which the next frame is due, or `i64::MAX` if
    /// there is none. `earlier_passes` are the overlap-add buffers of the active passes before this one.
    pub fn run_due_work(&mut self, context: StageContext, earlier_passes: &[&OverlapAdd], fft: &mut Fft) -> i64 {
        let output = context.input.now - self.budget.latency_samples as i64;
        let is_tick = context.input.now % self.budget.tick() == 0;
        if self.next_frame.is_none() && is_tick {
            self.start_if_near_mask(output, context);
        }
        while let Some(geometry) = self.next_frame
            && geometry.synthesis_start() <= output
        {
            self.process_frame(geometry, output, context, earlier_passes, fft);
            self.end = self.end.max(geometry.synthesis_end());
            let wanted = self.wanted_window(geometry.next_centre(), context);
            self.next_frame = wanted.map(|extent| geometry.next(extent, context.timeline));
        }
        match self.next_frame {
            Some(geometry) => geometry.synthesis_start() + self.budget.latency_samples as i64,
            None => i64::MAX,
        }
    }

    /// Schedules a frame that begins at `output`, if the layer has a mask near that time.
    fn start_if_near_mask(&mut self, output: i64, context: StageContext) {
        let Some(extent) = self.wanted_window(output, context) else { return };
        self.next_frame = Some(FrameGeometry { centre: output + extent.future as i64, extent });
        // The buffers are out of date unless the previous frames are still being output.
        if output >= self.end {
            for ring in &mut self.earlier_change {
                ring.clear();
            }
            self.overlap.clear();
            self.painter.reset();
        }
    }

    /// Analyses the result of the earlier passes, applies the masks, and adds the difference to `self.overlap`.
    fn process_frame(
        &mut self,
        geometry: FrameGeometry,
        output: i64,
        context: StageContext,
        earlier_passes: &[&OverlapAdd],
        fft: &mut Fft,
    ) {
        self.frame.place(geometry.centre, geometry.extent);
        let start = self.frame.spectra.start();
        let samples = &mut self.samples[..geometry.extent.span()];
        // The change that the earlier passes make is in `earlier_change` up to `output`. From there on, it is still in
        // their overlap-add buffers.
        let finished_len = (output - start) as usize;
        for (channel, (input, earlier_change)) in context.input.rings.iter().zip(&self.earlier_change).enumerate() {
            samples.copy_from_slice(input.read(start, samples.len()));
            simd::add_scaled(samples, earlier_change.read(start, finished_len), 1.0);
            for pass in earlier_passes {
                pass.add_unfinished(channel, output, &mut samples[finished_len..]);
            }
            self.frame.spectra.analyse(channel, samples, fft);
        }
        let amount = context.automation.at(geometry.centre).mask_amount / 100.0;
        let application =
            Application { position: context.timeline.position(geometry.centre), amount, has_rebuilt: false };
        self.painter.paint(&mut self.frame, context.masks(self.layer, geometry.centre), application, fft);
        self.overlap.add_weight(geometry.centre, &self.frame.spectra.window);
        for channel in 0..self.earlier_change.len() {
            if let Some((window, difference)) = self.frame.difference(channel, fft) {
                self.overlap.add(channel, geometry.centre, window, difference);
            }
        }
    }

    /// Adds the change that this pass makes to `change`, which holds the change of the earlier passes from `output` on.
    /// The earlier change is also stored, because the next frames need it.
    pub fn add_to(&mut self, channel: usize, output: i64, change: &mut [f32]) {
        self.earlier_change[channel].write(output, change);
        let own_change = &mut [0.0; MAX_CHUNK][..change.len()];
        self.overlap.take(channel, output, own_change);
        simd::add_scaled(change, own_change, 1.0);
    }
}
