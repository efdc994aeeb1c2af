//! Several stations in virtual time, with a model of the channel in place of the sound.

mod datagrams;
mod pings;
mod sea;
mod transfers;
