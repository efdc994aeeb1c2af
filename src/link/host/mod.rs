//! The link as other programs see it: KISS, on a socket or a pseudo-terminal.

mod clients;
mod endpoint;
mod kiss;
#[cfg(unix)]
mod pty;
mod tnc;

pub(crate) use endpoint::Endpoint;
pub(crate) use tnc::Tnc;
