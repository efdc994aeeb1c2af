//! The channel: first from the training, then block by block, then over the whole burst at once.

mod fit;
mod follower;
mod initial;
mod model;
mod scene;
mod shrinkage;
mod slide;
mod smoother;
mod tracker;
mod whitening;

pub(crate) use follower::Follower;
pub(crate) use initial::{InitialEstimate, Training};
pub(crate) use model::{Convolver, Response, echoes, limit_clicks};
pub(crate) use scene::Scene;
pub(crate) use smoother::smooth;
