//! The words that the editor uses for parameters. Hosts see the names in the parameter table instead.

use crate::plugin::params::display;
use crate::preset::params::{Id, title};

pub fn of_parameter(id: Id) -> String {
    match id {
        Id::Expander => "Noise Reduction".into(),
        Id::Declick => "De-click".into(),
        Id::Declip => "De-clip".into(),
        Id::Debleed => "De-bleed".into(),
        Id::Dereverb => "De-reverb".into(),
        Id::Dehum => "Hum".into(),
        Id::WaveletDepth => "Octave Bands".into(),
        Id::MaskAmount => "Amount".into(),
        Id::Objects => "Find Objects".into(),
        Id::ObjectMethod => "Method".into(),
        Id::ObjectSensitivity => "Sensitivity".into(),
        Id::ObjectHeal => "Fill Holes".into(),
        _ => title(id.param().id),
    }
}

fn sentences(id: Id) -> impl Iterator<Item = &'static str> {
    id.param().help.split_inclusive(". ").map(str::trim_end)
}

/// The first sentence of the parameter's help, which says what it does.
pub fn tooltip(id: Id) -> &'static str {
    sentences(id).next().unwrap_or_default()
}

/// One value of a parameter that is a choice.
pub struct Choice {
    pub value: f32,
    pub name: String,
    /// The sentence of the parameter's help that begins with this name.
    pub tooltip: &'static str,
}

pub fn choices(id: Id) -> Vec<Choice> {
    let kind = id.param().kind;
    let choice = |index: usize| {
        let name = display(kind, index as f32);
        let prefix = format!("{} ", name.to_lowercase());
        let tooltip = sentences(id).find(|sentence| sentence.to_lowercase().starts_with(&prefix)).unwrap_or_default();
        Choice { value: index as f32, name, tooltip }
    };
    (0..=kind.range().1 as usize).map(choice).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::preset::value::Kind;

    #[test]
    fn every_parameter_and_every_choice_has_a_short_sentence_of_its_own() {
        for &id in Id::ALL {
            let mut tooltips = vec![tooltip(id)];
            if matches!(id.param().kind, Kind::Choice(_)) {
                tooltips.extend(choices(id).iter().map(|choice| choice.tooltip));
            }
            for text in tooltips {
                assert!(text.ends_with('.') && (15..130).contains(&text.len()), "{id:?}: \"{text}\"");
            }
        }
    }
}
