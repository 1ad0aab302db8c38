//! Carries commands out.

use std::sync::Arc;

use super::command::{Command, Event, Outcome, Request, Tab};
use super::history::History;
use super::matches::Found;
use super::selection::{Edit, Selection};
use super::state::{Message, Model, Project};
use super::{actions, preset_commands, tasks};
use crate::choice::Choice;
use crate::error::Result;
use crate::expander::Reference;
use crate::expander::profile::Profile;
use crate::objects::object::Object;
use crate::preset::params::Id;

/// After this much sound with the transport stopped, a following view turns to live input.
const LIVE_AFTER_S: f32 = 3.0;

/// A command that cannot be carried out changes nothing, and leaves a message.
pub fn apply(model: &mut Model, command: Command) {
    if let Err(error) = carry_out(model, command) {
        model.workspace.message = Some(Message { text: error.to_string(), is_error: true });
    }
}

/// Asks for the slow work that is left to do. For when no other is waiting.
pub fn catch_up(model: &mut Model) {
    actions::renew_loop(model);
}

/// Asks for anchors for the edits that have none yet.
pub fn seek_anchors(model: &mut Model) {
    let mut starts_s = model.document().unanchored_s();
    starts_s.retain(|start_s| !model.project.anchorless.contains(&start_s.to_bits()));
    if !starts_s.is_empty() {
        model.requests.push(Request::Run(tasks::take_anchors(starts_s)));
    }
}

fn undo(model: &mut Model) {
    if let Some(step) = model.history.done.pop_back() {
        let redo = model.restore(step);
        model.history.undone.push(redo);
    }
}

fn carry_out(model: &mut Model, command: Command) -> Result<()> {
    match command {
        Command::Turn(id, turn) => model.turn(id, turn),
        Command::CloseStep => model.history.close_step(),
        Command::Undo => undo(model),
        Command::UndoAll => (0..model.history.done.len()).for_each(|_| undo(model)),
        Command::Redo => {
            if let Some(step) = model.history.undone.pop() {
                let undo = model.restore(step);
                model.history.done.push_back(undo);
            }
        }

        Command::Look(viewport) => model.workspace.viewport = viewport,
        Command::SetTools(tools) => model.workspace.tools = tools,
        Command::ShowTab(tab) => model.workspace.tab = tab,
        Command::ShowDialog(dialog) => model.workspace.dialog = dialog,
        Command::Fail(error) => {
            model.listening.hear = None;
            return Err(error);
        }
        Command::Dismiss => model.workspace.message = None,
        Command::StartAfresh => {
            model.project.unreadable = None;
            model.requests.push(Request::DiscardUnreadable);
        }

        Command::Draw(shape, shown_hz) => actions::draw(model, shape, shown_hz)?,
        Command::Select(selection) => model.select(selection),
        Command::PlaceCursor(seconds) => model.workspace.cursor_s = Some(seconds),
        Command::Act(action) => actions::act(model, action)?,
        Command::Paste => actions::paste(model)?,
        Command::Hear(hear) => {
            model.listening.hear = Some(hear);
            model.listening.is_stale = true;
        }
        Command::ListenToInput(to_input) => model.listening.to_input = to_input,
        Command::Segment(stretch_s) => {
            model.requests.push(Request::Run(tasks::segment(model.workspace.viewport.on_timeline, stretch_s)))
        }

        Command::Reshape(mask) => actions::reshape(model, mask)?,
        Command::SetClip(index, clip) => {
            model.edit(|document| document.clips.get_mut(index).into_iter().for_each(|slot| *slot = clip.clone()))?
        }
        Command::SetObject(index, object) => model
            .edit(|document| document.objects.get_mut(index).into_iter().for_each(|slot| *slot = object.clone()))?,
        Command::SetCurve(curve) => model.edit(|document| document.threshold_curve = curve)?,
        Command::Mute(edit, muted) => model.edit(|document| match edit {
            _ if edit.bounds(document).is_none() => {}
            Edit::Mask(index) => Arc::make_mut(&mut document.masks[index]).muted = muted,
            Edit::Clip(index) => document.clips[index].muted = muted,
            Edit::Placement(_) => {}
        })?,
        Command::AddObjectsFrom(path) => {
            model.workspace.dialog = None;
            model.requests.push(Request::Run(Box::new(move |_| {
                let mut warnings = Vec::new();
                let objects = Object::load(&path, &mut warnings)?;
                // Packing them now spares the editor's own thread.
                objects.iter().for_each(|object| _ = object.sound.saved_bytes());
                Ok(Outcome::Objects(objects, warnings))
            })));
        }
        Command::RemoveObject(index) => {
            let sound = model.document().objects[index].sound.clone();
            model.edit(|document| document.remove_object(index))?;
            model.found.retain(|found| !Arc::ptr_eq(&found.object.sound, &sound));
            model.select(None);
        }
        Command::Refine(index) => actions::refine(model, index)?,
        Command::ReplaceBy(object) => actions::replace_by(model, object)?,
        Command::Accept(index) => accept(model, |at, _| at == index)?,
        Command::AcceptAll => accept(model, |_, found| found.is_sure())?,
        Command::ClearMatches => model.found.clear(),

        Command::ChoosePreset(entry) => {
            model.workspace.dialog = None;
            preset_commands::choose(model, entry)?;
        }
        Command::StepPreset(by) => preset_commands::step(model, by)?,
        Command::ApplyPreset { entry, preset, with_edits } => {
            preset_commands::apply(model, entry, *preset, with_edits)?
        }
        Command::SavePreset { path, with_edits } => preset_commands::save(model, path, with_edits),
        Command::SwitchSide => preset_commands::switch_side(model)?,

        Command::Heard(event) => take_in(model, event)?,
        Command::Done(outcome) => finish(model, outcome)?,
    }
    Ok(())
}

fn accept(model: &mut Model, is_chosen: impl Fn(usize, &Found) -> bool) -> Result<()> {
    let (chosen, others): (Vec<_>, Vec<_>) =
        model.found.iter().cloned().enumerate().partition(|(at, found)| is_chosen(*at, found));
    let count = chosen.len();
    model.edit(|document| chosen.into_iter().for_each(|(_, found)| found.accept(document)))?;
    model.found = others.into_iter().map(|(_, found)| found).collect();
    model.found.retain(|found| count == 1 || !found.explains_little());
    model.select((count == 1).then(|| Selection::Edit(Edit::Placement(model.document().placements.len() - 1))));
    model.tell(format!("Removed {count} here. The sound is now also removed wherever else it comes."));
    Ok(())
}

fn use_profile(model: &mut Model, profile: Option<Arc<Profile>>) -> Result<()> {
    model.edit(|document| document.profile = profile)?;
    model.set(Id::Reference, Reference::Learned.index() as f32);
    model.tell("The noise is learned, and is now the reference.");
    Ok(())
}

fn take_in(model: &mut Model, event: Event) -> Result<()> {
    match event {
        Event::Loaded { document, unreadable } => {
            model.project = Project { unreadable, ..Project::default() };
            model.project.put(document);
            model.history = History::default();
            model.slots = Default::default();
            model.select(None);
            model.sound_changed();
        }
        Event::Learned(profile) => use_profile(model, profile)?,
        Event::Played { on_timeline, seconds, live_s } => {
            let workspace = &mut model.workspace;
            let has_moved = workspace.playheads_s[usize::from(on_timeline)].replace(seconds) != Some(seconds);
            if workspace.viewport.follow && has_moved {
                workspace.viewport.on_timeline =
                    on_timeline || (workspace.viewport.on_timeline && live_s < LIVE_AFTER_S);
                if workspace.viewport.on_timeline == on_timeline {
                    workspace.viewport.keep_up(seconds);
                }
            }
        }
        Event::Started => model.workspace.viewport.follow |= !model.workspace.viewport.on_timeline,
        Event::Matched(found) => found.merge_into(&mut model.found),
        Event::Refuted(found) => found.remove_from(&mut model.found),
        Event::Sighted(sighting) if sighting.is_found => {
            _ = model.project.lost_anchors.remove(&sighting.start_s.to_bits())
        }
        Event::Sighted(sighting) => _ = model.project.lost_anchors.insert(sighting.start_s.to_bits()),
        Event::LoopEnded => model.listening.hear = None,
    }
    Ok(())
}

fn finish(model: &mut Model, outcome: Outcome) -> Result<()> {
    match outcome {
        Outcome::Profile(profile) => {
            use_profile(model, Some(Arc::new(profile)))?;
            model.select(None);
        }
        Outcome::Extracted { action, clip, source } => actions::finish_extraction(model, action, clip, source)?,
        Outcome::Objects(objects, warnings) => {
            model.edit(|document| document.objects.extend(objects))?;
            model.workspace.tab = Some(Tab::Objects);
            warnings.into_iter().for_each(|warning| model.tell(warning));
        }
        Outcome::Refined { old, new, occurrences } => {
            let is_old = |object: &&mut Object| Arc::ptr_eq(&object.sound, &old);
            model.edit(|document| {
                document.objects.iter_mut().filter(is_old).for_each(|object| object.sound = new.clone())
            })?;
            model
                .found
                .iter_mut()
                .map(|found| &mut found.object)
                .filter(is_old)
                .for_each(|object| object.sound = new.clone());
            model.tell(format!("The object is now what {occurrences} occurrences share."));
        }
        Outcome::Similar(mut found) => {
            found.sort_by(|a, b| {
                a.explains_little().cmp(&b.explains_little()).then(a.placement.start_s.total_cmp(&b.placement.start_s))
            });
            if found.iter().filter(|found| !found.explains_little()).count() < 2 {
                model.tell("No exact repeat was found. Play more of the track, or select an occurrence with less other sound in it.");
            }
            model.found = found;
            model.workspace.tab = Some(Tab::Objects);
        }
        Outcome::Wand(wand) => model.workspace.wand = Some(wand),
        Outcome::Anchors(anchors) => {
            model
                .project
                .anchorless
                .extend(anchors.iter().filter(|(_, anchor)| anchor.is_none()).map(|(start_s, _)| start_s.to_bits()));
            // This is no step to undo: it changes nothing that the user did.
            if anchors.iter().any(|(_, anchor)| anchor.is_some()) {
                model
                    .project
                    .document
                    .add_anchors(|start_s| anchors.iter().find(|(known_s, _)| *known_s == start_s)?.1.clone());
                model.requests.push(Request::Store);
            }
        }
        Outcome::Preset(entry, preset) => preset_commands::offer(model, entry, preset)?,
        Outcome::Saved(path) => preset_commands::note_saved(model, path),
        Outcome::Loop { sound, start_s } => {
            model.listening.loop_start_s = start_s;
            model.requests.extend(model.listening.hear.map(|_| Request::Play(sound)));
        }
    }
    Ok(())
}
