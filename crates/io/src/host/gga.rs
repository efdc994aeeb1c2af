//! Fixes as NMEA 0183 GGA sentences, for chart and ground-station software.

use std::time::Duration;

use jiff::Timestamp;
use undertone_link::{self as link, Fix};

use super::Protocol;
use super::endpoint::{Endpoint, Served};
use super::micromodem::nmea;
use crate::geodesy::geodetic_deg;
use crate::live::{Driver, Event};

pub struct Gga {
    served: Served,
    /// Latitude and longitude.
    origin_deg: [f64; 2],
}

impl Gga {
    pub fn start(endpoint: Endpoint, origin_deg: [f64; 2]) -> Self {
        Self {
            served: endpoint.serve::<nmea::Lines>(),
            origin_deg,
        }
    }
}

impl Protocol for Gga {
    fn step(&mut self, event: &Event, driver: &mut Driver) -> anyhow::Result<()> {
        if let Event::Link(link::Event::Located(_, Ok(fix))) = event {
            let time =
                Timestamp::now() - Duration::from_secs_f64((driver.now_s() - fix.time_s).max(0.0));
            self.served
                .clients
                .broadcast(sentence(fix, self.origin_deg, time).as_bytes());
        }
        // Programs probe a receiver with sentences of their own.
        while self.served.clients.take().is_some() {}
        Ok(())
    }

    fn close(&mut self, _: &mut Driver) -> usize {
        self.served.clients.await_writes();
        0
    }
}

fn sentence(fix: &Fix, origin_deg: [f64; 2], time: Timestamp) -> String {
    let angle = |degrees: f64, digits: usize, [positive, negative]: [char; 2]| {
        let millionths = (degrees.abs() * 60e6).round() as u64;
        let (whole, minutes) = (
            millionths / 60_000_000,
            (millionths % 60_000_000) as f64 / 1e6,
        );
        format!(
            "{whole:0digits$}{minutes:09.6},{}",
            if degrees < 0.0 { negative } else { positive }
        )
    };
    let [latitude_deg, longitude_deg] = geodetic_deg(fix, origin_deg);
    nmea::line(&format!(
        "GPGGA,{},{},{},1,{:02},{:.1},{:.2},M,0.0,M,,",
        time.strftime("%H%M%S%.2f"),
        angle(latitude_deg, 2, ['N', 'S']),
        angle(longitude_deg, 3, ['E', 'W']),
        fix.used.len(),
        fix.dilution,
        0.0 - fix.depth_m,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fix_is_a_sentence_in_any_hemisphere() {
        let fix = |east_m, north_m| Fix {
            east_m,
            north_m,
            depth_m: 12.5,
            time_s: 0.0,
            error_m: 0.2,
            dilution: 1.23,
            used: vec![1, 2, 3],
            left_out: None,
        };
        let line = sentence(
            &fix(0.0, 0.0),
            [-33.999_999_999_9, -7.5],
            Timestamp::from_millisecond(3_723_450).unwrap(),
        );
        assert!(
            line.starts_with(
                "$GPGGA,010203.45,3400.000000,S,00730.000000,W,1,03,1.2,-12.50,M,0.0,M,,*"
            ),
            "{line}"
        );
        // At the equator a degree is 110,574 m of latitude and 111,319 m of longitude.
        let [latitude_deg, longitude_deg] = geodetic_deg(&fix(1113.19, 1105.74), [0.0, 179.995]);
        assert!((latitude_deg - 0.01).abs() < 1e-7 && (longitude_deg + 179.995).abs() < 1e-7);
    }
}
