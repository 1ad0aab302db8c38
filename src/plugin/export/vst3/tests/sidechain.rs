//! Tests of the sidechain bus.

use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::BusDirections_::kInput;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::MediaTypes_::kAudio;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::SpeakerArr::{k51, kEmpty, kMono, kStereo};
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::{
    AudioBusBuffers, BusInfo, IAudioProcessorTrait, IComponentTrait, ProcessData,
};
use nice_plug::wrapper::vst3::vst3::Steinberg::kResultOk;

use super::host::{Host, REAL_TIME};
use crate::synth::{self, Random, at_level, mix};
use crate::testing::{power_db, without_allocating};

const LEN: usize = 96_000;

fn input_info(host: &Host, index: i32) -> BusInfo {
    let mut info: BusInfo = unsafe { std::mem::zeroed() };
    assert_eq!(unsafe { host.component.getBusInfo(kAudio as _, kInput as _, index, &mut info) }, kResultOk);
    info
}

#[test]
fn the_sidechain_is_inactive_by_default_and_mono_or_stereo_on_either_track() {
    let host = Host::new();
    assert_eq!([0, 1].map(|index| input_info(&host, index).flags), [1, 0]);
    for mut main in [kMono, kStereo] {
        for sidechain in [kEmpty, kMono, kStereo] {
            let mut actual = [0; 2];
            unsafe {
                assert_eq!(
                    host.processor.setBusArrangements([main, sidechain].as_mut_ptr(), 2, &mut main, 1),
                    kResultOk
                );
                assert_ne!(host.processor.setBusArrangements([main, k51].as_mut_ptr(), 2, &mut main, 1), kResultOk);
                for (index, actual) in (0..).zip(&mut actual) {
                    host.processor.getBusArrangement(kInput as _, index, actual);
                }
            }
            assert_eq!(actual, [main, sidechain]);
            assert_eq!(input_info(&host, 1).channelCount, sidechain.count_ones() as i32);
        }
    }
}

/// The number of dB by which a mono track gets quieter. A sidechain channel of `None` is a null pointer.
fn removed_db(track: &[f32], sidechain: &[Option<&[f32]>], is_active: bool) -> f32 {
    let host = Host::new();
    let mut state: serde_json::Value = serde_json::from_slice(&host.save()).unwrap();
    state["params"]["debleed"]["bool"] = true.into();
    state["params"]["expander"]["bool"] = false.into();
    host.load(state.to_string().as_bytes());
    unsafe { host.component.activateBus(kAudio as _, kInput as _, 1, is_active.into()) };
    host.activate(REAL_TIME);
    let mut sound = track.to_vec();
    let pointer =
        |channel: &Option<&[f32]>| channel.map_or(std::ptr::null_mut(), |channel| channel.as_ptr().cast_mut());
    let mut pointers = [vec![sound.as_mut_ptr()], sidechain.iter().map(pointer).collect()];
    let mut buses = pointers.each_mut().map(|pointers| {
        let mut bus: AudioBusBuffers = unsafe { std::mem::zeroed() };
        bus.numChannels = pointers.len() as i32;
        bus.__field0.channelBuffers32 = pointers.as_mut_ptr();
        bus
    });
    let buses = buses.as_mut_ptr();
    let mut block = ProcessData {
        numSamples: LEN as i32,
        numInputs: 2,
        numOutputs: 1,
        inputs: buses,
        outputs: buses,
        ..unsafe { std::mem::zeroed() }
    };
    assert_eq!(without_allocating(|| unsafe { host.processor.process(&mut block) }), kResultOk);
    power_db(&track[LEN / 2..]) - power_db(&sound[LEN / 2..])
}

#[test]
fn a_mono_track_uses_both_channels_of_a_sidechain_and_ignores_an_inactive_or_null_one() {
    let [left, right] = [1, 2].map(|seed| at_level(synth::white(&mut Random::new(seed), LEN + 100), -30.0));
    let track = mix(&left[..LEN], &right[..LEN], -0.5);
    let stereo = [Some(&left[100..]), Some(&right[100..])];
    assert!(removed_db(&track, &stereo, true) > 15.0);
    assert!(removed_db(&left[..LEN], &stereo[..1], true) > 15.0);
    assert!(removed_db(&track, &stereo, false).abs() < 0.1);
    assert!(removed_db(&track, &[None, None], true).abs() < 0.1);
}
