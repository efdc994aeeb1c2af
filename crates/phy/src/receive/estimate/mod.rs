//! The channel: first from the training, then block by block, then over the whole burst at once.

mod clicks;
mod context;
mod fading;
mod fit;
mod initial;
mod joint_tracker;
mod model;
mod shrinkage;
mod smoother;
mod timing;
mod tracker;
mod whitening;

pub use clicks::weigh_clicks;
pub use context::BurstContext;
pub use fading::{Fading, FadingChannel, NODE_SYMBOLS, Smoother, Sounded};
pub use initial::{InitialEstimate, Training};
pub use joint_tracker::JointTracker;
pub use model::{Convolver, Response, echoes};
pub use smoother::smooth;
