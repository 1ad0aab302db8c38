//! Negotiates the sidechain bus. The framework would compare the sidechain's arrangement with that of the main bus, and
//! would ask every host to activate it.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::BusDirections_::kInput;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::MediaTypes_::kAudio;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::SpeakerArr::kStereo;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::{BusDirection, BusInfo, MediaType, SpeakerArrangement};
use nice_plug::wrapper::vst3::vst3::Steinberg::{kResultFalse, kResultOk, tresult};

use crate::plugin::engine_switcher::MAX_CHANNELS;
use crate::plugin::export::buffers::{INPUT_BUSES, SIDECHAIN_BUS};

pub struct SidechainBus {
    arrangement: AtomicU64,
    /// The buffers of a bus that the host has deactivated may hold anything. A host that never activates the bus, and
    /// still sends sound, is taken to want it.
    pub is_deactivated: AtomicBool,
}

impl SidechainBus {
    pub fn new() -> Self {
        Self { arrangement: AtomicU64::new(kStereo), is_deactivated: AtomicBool::new(false) }
    }

    pub fn is_at(direction: BusDirection, index: i32) -> bool {
        i64::from(direction) == i64::from(kInput) && index == SIDECHAIN_BUS as i32
    }

    pub fn is_audio(media: MediaType) -> bool {
        i64::from(media) == i64::from(kAudio)
    }

    pub fn arrangement(&self) -> SpeakerArrangement {
        self.arrangement.load(Relaxed)
    }

    /// The bus is inactive by default, so that a project from before it existed keeps its routing.
    pub fn describe(&self, info: &mut BusInfo) {
        info.channelCount = self.arrangement().count_ones() as i32;
        info.flags = 0;
    }

    /// Accepts a sidechain of up to two channels, or none at all, if `set_main` accepts the main bus. That gets the
    /// inputs in the form that the framework expects.
    pub fn set_arrangements(
        &self,
        inputs: &[SpeakerArrangement],
        set_main: impl FnOnce(&mut [SpeakerArrangement; INPUT_BUSES]) -> tresult,
    ) -> tresult {
        let (main, sidechain) = match *inputs {
            [main] => (main, main),
            [main, sidechain] if sidechain.count_ones() as usize <= MAX_CHANNELS => (main, sidechain),
            _ => return kResultFalse,
        };
        let result = set_main(&mut [main; INPUT_BUSES]);
        if result == kResultOk {
            self.arrangement.store(sidechain, Relaxed);
        }
        result
    }
}
