//! Sends parameter changes to the host, with the calls that let it record them as automation.

use nice_plug::context::gui::GuiContext;
use nice_plug::prelude::Param;

use crate::editor::model::command::Gesture;
use crate::plugin::params::{EDIT_COUNT_WRAP, HostParam, HostParams};
use crate::preset::params::Id;

pub fn send(host: &GuiContext, params: &HostParams, id: Id, gesture: Gesture) {
    match params.get(id) {
        HostParam::Number(param) => send_as(host, param, gesture, |value| value),
        HostParam::Steps(param) => send_as(host, param, gesture, |value| value.round() as i32),
        HostParam::Switch(param) => send_as(host, param, gesture, |value| value > 0.5),
    }
}

/// Changes the edit counter, which makes the host mark its project as modified.
pub fn announce_edit(host: &GuiContext, params: &HostParams) {
    send_as(host, &params.edit_count, Gesture::once(0.0), |_| (params.edit_count.value() + 1) % EDIT_COUNT_WRAP);
}

fn send_as<P: Param>(host: &GuiContext, param: &P, gesture: Gesture, plain: impl Fn(f32) -> P::Plain) {
    let setter = host.param_setter();
    if gesture.began {
        setter.begin_set_parameter(param);
    }
    if let Some(value) = gesture.value {
        setter.set_parameter(param, plain(value));
    }
    if gesture.ended {
        setter.end_set_parameter(param);
    }
}
