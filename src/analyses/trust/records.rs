//! What the trust analysis publishes.

use compact_str::CompactString;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::output::{Key, OpaqueId, Output, Record};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Member {
    pub user: CompactString,
    pub component: OpaqueId,
    pub supercore: OpaqueId,
}

impl Record for Member {
    const OUTPUT: Output = Output::derived("members");

    fn key(&self) -> Key<'_> {
        Key::one(&self.user)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Supercore {
    pub supercore: OpaqueId,
    pub size: u64,
    pub backbone_size: u64,
    pub domain_size: u64,
}

impl Record for Supercore {
    const OUTPUT: Output = Output::derived("supercores");

    fn key(&self) -> Key<'_> {
        Key::one(self.supercore.as_str())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Reach {
    pub supercore: OpaqueId,
    pub reaches: OpaqueId,
}

impl Record for Reach {
    const OUTPUT: Output = Output::derived("reaches");

    fn key(&self) -> Key<'_> {
        Key::pair(self.supercore.as_str(), self.reaches.as_str())
    }
}
