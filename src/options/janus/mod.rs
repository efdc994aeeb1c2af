//! The flags of JANUS.

mod band;
mod packet;
mod receiver;

pub(crate) use band::BandOptions;
pub(crate) use packet::PacketOptions;
pub(crate) use receiver::ReceiverOptions;
