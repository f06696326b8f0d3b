//! One group that boosts posts together.

use super::{shown, unknown};
use crate::analyses::collusion::records::Group;
use crate::service::api::Lookups;
use crate::service::api::failure::Answer;
use crate::service::api::route::NoParameters;

pub fn get(lookups: &Lookups, group: &str, _: NoParameters) -> Answer<Group> {
    shown::record(lookups, &*lookups.graph()?, group)?.ok_or_else(|| unknown("group", group))
}
