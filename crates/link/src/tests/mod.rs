//! Several stations in virtual time, with a model of the channel in place of the sound.

mod datagrams;
mod keys;
mod messages;
mod mission;
mod pings;
mod sea;
mod transfers;
