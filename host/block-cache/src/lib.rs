//! The block cache tiers of the region-server harness.
