//! Random commands, with jobs that finish at random moments in between.

use std::collections::{HashSet, VecDeque};

use proptest::prelude::*;

use super::*;
use crate::brush::clip::Clip;
use crate::brush::mask::Mask;
use crate::edit_id::EditId;
use crate::editor::model::state::MONITORING_PARAMETERS;
use crate::editor::model::tools::{Tool, Tools};
use crate::editor::model::viewport::LEFT;
use crate::preset::factory::FACTORY_PRESETS;
use crate::transform::gain_curve::GainCurve;

const COMMANDS: usize = 70;
const ACTIONS: [Action; 9] = [
    Action::Apply(Effect::Heal),
    ERASE,
    Action::Apply(Effect::Attenuate),
    Action::Learn,
    Action::Copy,
    Action::Cut,
    Action::LiftOut,
    Action::LiftOut,
    Action::Delete,
];

/// Edits as they were at some earlier moment. A drag keeps such a copy, and may send it after the edit has gone.
#[derive(Default)]
struct EarlierEdits {
    masks: Vec<Mask>,
    clips: Vec<Clip>,
    ids: Vec<EditId>,
}

fn pick<T: Clone>(random: &mut Random, items: &[T]) -> Option<T> {
    items.get(random.below(items.len().max(1))).cloned()
}

fn random_command(random: &mut Random, model: &Model, earlier: &EarlierEdits) -> Option<Command> {
    let start_s = f64::from(random.range(0.05, 0.5));
    let channels = if random.chance(0.7) { ChannelSet::ALL } else { LEFT };
    Some(match random.below(24) {
        0..=2 => {
            Command::Draw { shape: rectangle([start_s, start_s + 0.4], [300.0, 3000.0]), resolution_hz: 25.0, channels }
        }
        3..=8 => Command::Act(pick(random, &ACTIONS)?),
        9 | 10 => {
            let id = pick(random, &[Id::Threshold, Id::Reduction, Id::Mix, Id::Listen, Id::Bypass])?;
            let (min, max) = id.param().kind.range();
            Command::Gesture(id, Gesture::once(random.range(min, max).round()))
        }
        11 | 12 => Command::Undo,
        13 => Command::Redo,
        14 => Command::GoBack(random.below(model.history.done.len() + 1)),
        15 => Command::Paste,
        16 => Command::Select(Some(Selection::Edit(pick(random, &earlier.ids)?))),
        17 => Command::SetMask(Mask { gain_db: random.range(-40.0, 0.0), ..pick(random, &earlier.masks)? }),
        18 => Command::SetClip(Clip { start_s, ..pick(random, &earlier.clips)? }),
        19 => Command::SetBypassed(pick(random, &earlier.ids)?, random.chance(0.5)),
        20 => Command::DeleteEdit(pick(random, &earlier.ids)?),
        21 => Command::ChoosePreset(Entry::Factory(random.below(FACTORY_PRESETS.len()))),
        22 => Command::SetCurve(GainCurve { points: vec![[1000.0, random.range(-9.0, 9.0)]], is_smooth: true }),
        _ => match random.below(3) {
            0 => Command::SwitchSide,
            1 => Command::CopyToOtherSide,
            _ => Command::SetTools(Tools { tool: Tool::Rectangle, ..model.workspace.tools }),
        },
    })
}

/// Everything that undo must restore.
fn undoable_state(user: &ModelUser) -> (Preset, bool) {
    let mut preset = user.preset();
    for id in MONITORING_PARAMETERS {
        preset.settings.set_number(id, 0.0);
    }
    (preset, user.model.presets.is_b)
}

fn finish_job(user: &mut ModelUser, (id, task): (JobId, Task)) {
    let result = task(&user.history);
    apply(&mut user.model, Command::JobDone(id, result));
}

proptest! {
    #![proptest_config(crate::testing::seeded(24))]

    #[test]
    fn undoing_everything_restores_the_start_and_redoing_everything_restores_the_end(seed: u64) {
        let mut random = Random::new(seed);
        let mut user = ModelUser::new(&at_level(synth::white(&mut random, 48_000), -30.0));
        let start = undoable_state(&user);
        let mut earlier = EarlierEdits::default();
        let mut waiting = VecDeque::new();
        for _ in 0..COMMANDS {
            if let Some(command) = random_command(&mut random, &user.model, &earlier) {
                apply(&mut user.model, command);
            }
            waiting.extend(user.take_jobs());
            if random.chance(0.4) && let Some(job) = waiting.pop_front() {
                finish_job(&mut user, job);
            }
            if random.chance(0.8) {
                apply(&mut user.model, Command::CloseStep);
            }
            let ids: Vec<EditId> = user.model.project.edits().map(|edit| edit.id()).collect();
            prop_assert_eq!(ids.iter().collect::<HashSet<_>>().len(), ids.len(), "two edits have the same id");
            prop_assert_eq!(user.model.selection.is_some(), user.model.selection_bounds().is_some());
            let document = user.model.document();
            earlier.masks.extend(document.masks.last().map(|mask| Mask::clone(mask)));
            earlier.clips.extend(document.clips.last().cloned());
            earlier.ids.extend(pick(&mut random, &ids));
        }
        for job in waiting {
            finish_job(&mut user, job);
        }
        let end = undoable_state(&user);
        let steps = user.model.history.done.len();
        prop_assert!(steps > 0);
        for (command, wanted) in [(|| Command::Undo) as fn() -> Command, || Command::Redo].into_iter().zip([&start, &end]) {
            for _ in 0..steps {
                user.run(command());
            }
            prop_assert!(undoable_state(&user) == *wanted);
        }
        user.run(Command::GoBack(0));
        prop_assert!(undoable_state(&user) == start);
    }
}
