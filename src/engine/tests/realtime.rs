//! Tests that the engine is safe on an audio thread in every mode and during every change of settings: it must not
//! allocate, free or panic, and its output must stay bounded.

use super::*;
use crate::engine::scene::SceneBuilder;
use crate::preset::params::Id;
use crate::testing::{random_document, randomise, without_allocating};

#[test]
fn no_mode_or_change_of_settings_allocates_or_frees() {
    let (document, input) = full_document();
    for mode in MODES {
        let mut settings = preset(mode, Document::default()).settings;
        let mut engine = Engine::new(RATE, 2, &preset(mode, document.clone())).unwrap();
        let mut scenes = [Document::default(), document.clone()]
            .map(|document| Arc::new(SceneBuilder::new(RATE, 2).build(&document)));
        // Each parameter steps through five values across its range, and then returns to its original value.
        let changes: Vec<(Id, f32)> = Id::ALL
            .iter()
            .flat_map(|&id| {
                let (min, max) = id.param().kind.range();
                let original = settings.number(id);
                (0..=4).map(move |step| (id, min + (max - min) * step as f32 / 4.0)).chain([(id, original)])
            })
            .collect();
        let mut left = input.repeat(5);
        let mut right = input.repeat(5);
        let block = left.len() / changes.len();
        without_allocating(|| {
            for (i, ((left, right), &(id, value))) in
                left.chunks_mut(block).zip(right.chunks_mut(block)).zip(&changes).enumerate()
            {
                settings.set_number(id, value);
                // Keep Learn on for long enough that learning succeeds once.
                settings.learn = (20..60).contains(&i) || (id == Id::Learn && settings.learn);
                engine.set_settings(&settings);
                engine.process(&mut [left, right], Some((i * block % input.len()) as i64));
                match i {
                    70 | 75 => engine.swap_scene(&mut scenes[i / 75]),
                    90 => engine.reset(),
                    _ => {}
                }
            }
        });
    }
}

#[test]
fn locking_on_to_hum_and_following_its_splices_does_not_allocate_or_free() {
    for params in ["", "latency=live declick=50 dehum=wide"] {
        let mut engine = Engine::new(RATE, 2, &preset(params, Document::default())).unwrap();
        let mut left = hum::spliced_hum();
        let mut right = left.clone();
        without_allocating(|| engine.process(&mut [&mut left, &mut right], None));
        assert!(engine.hum().is_some());
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn random_settings_documents_rates_and_seeks_give_bounded_output(seed: u64) {
        let mut random = Random::new(seed);
        let rate = [1000, 8000, 22_050, 44_100, 48_000, 192_000][random.below(6)];
        let channels = 1 + random.below(3);
        let mut preset = Preset { document: random_document(&mut random), ..Preset::default() };
        for &id in Id::ALL {
            randomise(&mut preset.settings, id, &mut random);
        }
        let mut engine = Engine::new(rate, channels, &preset).unwrap();
        let mut position = 0;
        let mut done = 0;
        while done < 2 * rate as usize {
            let len = random.log_range(1.0, rate as f32 / 10.0) as usize;
            let level = [0.0, 1e-10, 1e-3, 1.0][random.below(4)];
            let mut block: Vec<Vec<f32>> =
                (0..channels).map(|_| (0..len).map(|_| level * random.range(-1.0, 1.0)).collect()).collect();
            let mut slices: Vec<&mut [f32]> = block.iter_mut().map(Vec::as_mut_slice).collect();
            randomise(&mut preset.settings, Id::ALL[random.below(Id::ALL.len())], &mut random);
            if random.chance(0.03) {
                position = (random.range(-1.0, 2.0) * rate as f32) as i64;
            }
            without_allocating(|| {
                engine.set_settings(&preset.settings);
                engine.process(&mut slices, (position % 17 != 0).then_some(position));
            });
            // The output level, the sinusoid and residual gains, and overlapping masks can together add 84 dB.
            prop_assert!(block.iter().flatten().all(|sample| sample.abs() < 1e5));
            position += len as i64;
            done += len;
        }
    }
}
