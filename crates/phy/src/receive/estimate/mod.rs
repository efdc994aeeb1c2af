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

pub use follower::Follower;
pub use initial::{InitialEstimate, Training};
pub use model::{Convolver, Response, echoes, limit_clicks};
pub use scene::Scene;
pub use smoother::smooth;
