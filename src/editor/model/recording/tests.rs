//! Tests of the limits on memory, duration and disk space.

use super::*;
use crate::synth::{self, Random};
use crate::testing::sdr;

const TILES: usize = 3000;
const MEMORY: usize = 50;

fn small(max_samples: Option<u64>, folder: &std::path::Path) -> Recording {
    let mut recording = Recording { memory_blocks: MEMORY, ..Recording::new(max_samples) };
    recording.file.folder = Some(folder.into());
    recording.file.reserve_bytes = 0;
    recording
}

/// Each tile has its own noise, at its own level.
fn sound_of(tile: usize) -> Vec<f32> {
    let mut random = Random::new(tile as u64);
    let gain = random.gain(-120.0, 20.0);
    synth::white(&mut random, TILE_LEN).into_iter().map(|sample| sample * gain).collect()
}

fn record(recording: &mut Recording, tiles: Range<usize>) {
    for tile in tiles {
        for (part, samples) in sound_of(tile).chunks(1500).enumerate() {
            recording.record_input(1, (tile * TILE_LEN + part * 1500) as i64, samples);
        }
    }
}

/// The tiles that are marked as played. Each must hold its sound, and all the others must be silent.
fn kept_tiles(recording: &Recording) -> Vec<usize> {
    let blocks = recording.tiles.values().flat_map(|tile| &tile.blocks).flatten();
    assert!(blocks.filter(|block| matches!(block.storage, Storage::Memory(_))).count() <= MEMORY);
    let mut out = [0.0; TILE_LEN];
    let is_kept = |&tile: &usize| {
        let range = tile_range(tile as i64);
        recording.read(1, Weights::INPUT, range.start, &mut out);
        let is_played = recording.played.first_gap(range).is_none();
        assert!(if is_played { sdr(&sound_of(tile), &out) > 75.0 } else { out == [0.0; TILE_LEN] }, "tile {tile}");
        is_played
    };
    (0..TILES).filter(is_kept).collect()
}

#[test]
fn the_newest_sound_is_kept_in_a_file_that_has_no_name() {
    let folder = tempfile::tempdir().unwrap();
    let mut recording = small(Some(1000 * TILE_LEN as u64), folder.path());
    record(&mut recording, 0..TILES);
    record(&mut recording, 5..10);
    assert!(kept_tiles(&recording).into_iter().eq((5..10).chain(2005..TILES)));
    assert_eq!(recording.storage_failure(), None);
    if cfg!(unix) {
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }
}

#[test]
fn a_full_disk_or_a_missing_folder_shortens_the_history() {
    let folder = tempfile::tempdir().unwrap();
    let mut recording = small(Some(u64::MAX), folder.path());
    record(&mut recording, 0..500);
    recording.file.reserve_bytes = u64::MAX;
    record(&mut recording, 500..TILES);
    assert!(kept_tiles(&recording).into_iter().eq(TILES - 1024 - MEMORY..TILES));
    assert!(recording.storage_failure().unwrap().ends_with("the disk is nearly full"));

    let mut recording = small(Some(u64::MAX), &folder.path().join("missing"));
    record(&mut recording, 0..TILES);
    assert!(kept_tiles(&recording).into_iter().eq(TILES - MEMORY..TILES));
    assert!(recording.storage_failure().unwrap().contains("missing"));
}

#[test]
fn an_opened_file_keeps_all_its_input_when_there_is_no_room_for_the_result() {
    let folder = tempfile::tempdir().unwrap();
    let mut recording = small(None, folder.path());
    record(&mut recording, 0..TILES);
    recording.file.reserve_bytes = u64::MAX;
    for tile in 0..TILES as i64 {
        recording.record_change(1, tile_range(tile).start, &[0.5; TILE_LEN]);
        recording.up_to_date.add(tile_range(tile));
    }
    assert_eq!(kept_tiles(&recording).len(), TILES);
    let end = (TILES * TILE_LEN) as i64;
    assert!(recording.up_to_date.first_gap(0..end).is_some());
    assert!(recording.up_to_date.first_gap(end - recording.max_change_len(1)..end).is_none());
}

#[test]
fn long_and_short_ranges_have_the_same_envelope() {
    let mut recording = Recording::new(None);
    let input = synth::white(&mut Random::new(1), 4 * TILE_LEN);
    recording.record_input(0, -(TILE_LEN as i64), &input);
    recording.record_change(0, -(TILE_LEN as i64), &input.iter().map(|sample| -0.75 * sample).collect::<Vec<_>>());
    for (mix, gain) in [(0.0, 1.0), (1.0, 0.25)] {
        let weights = Signal::RESULT.weights(mix, false);
        let whole = recording.envelope(0, weights, tile_range(-1).start..tile_range(2).end);
        let parts = (-1..3).map(|tile| recording.envelope(0, weights, tile_range(tile))).fold(EMPTY_ENVELOPE, join);
        let expected = envelope_of(&input).map(|sample| gain * sample);
        assert!(sdr(&expected, &whole) > 70.0 && sdr(&expected, &parts) > 70.0, "{whole:?} {parts:?}");
    }
}
