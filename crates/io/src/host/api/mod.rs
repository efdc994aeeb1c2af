//! The JSON-lines API: one request or one event a line. `docs/api.md` is its contract.

mod lines;
mod request;

use std::collections::BTreeMap;

use serde_json::{Value, json};
use undertone_link::{self as link, Id, NoRange, Origin, PingOptions, Reason, Request};

use super::Protocol;
use super::clients::ClientId;
use super::endpoint::{Endpoint, Served};
use super::handover::Handover;
use crate::live::{Driver, Event, Shelf, words};
use lines::Lines;
use request::Op;

/// More would hold up the station's other work.
const MAX_REQUESTS_A_TICK: usize = 256;

pub struct Api {
    served: Served,
    handover: Handover,
    /// Each open request's id as its client gave it, and that client unless it was an earlier run's.
    labels: BTreeMap<Id, (Value, Option<ClientId>)>,
    counters: BTreeMap<&'static str, u64>,
    origin_deg: Option<[f64; 2]>,
}

impl Api {
    /// Starts to accept clients, and takes up the requests that the driver has restored.
    pub fn start(
        endpoint: Endpoint,
        origin_deg: Option<[f64; 2]>,
        driver: &mut Driver,
    ) -> anyhow::Result<Self> {
        let counters = [
            "queued",
            "delivered",
            "sent",
            "failed",
            "message",
            "bursts",
            "failed_bursts",
        ];
        let mut api = Self {
            served: endpoint.serve::<Lines>(),
            handover: Handover::start(Shelf::ApiEvents, driver)?,
            labels: BTreeMap::new(),
            origin_deg,
            counters: counters.map(|name| (name, 0)).into(),
        };
        for (id, label) in driver.records(Shelf::Labels)? {
            api.labels.insert(
                id,
                (serde_json::from_slice(&label).unwrap_or_default(), None),
            );
            // A ping does not outlive its process.
            if !driver.station.is_queued(id) {
                api.fail(id, Reason::Closed, driver);
            }
        }
        Ok(api)
    }

    fn obey(&mut self, client: ClientId, line: &[u8], driver: &mut Driver) {
        let (label, op) = request::parse(line);
        let answer = match op.and_then(|op| self.carry_out(op, &label, client, driver)) {
            Ok(None) => return,
            Ok(Some((event, fields))) => self.line(event, &label, fields),
            Err(cause) => self.line("error", &label, json!({ "message": cause })),
        };
        self.handover.answer(answer, client);
    }

    /// Returns the event that answers at once, if one does.
    fn carry_out(
        &mut self,
        op: Op,
        label: &Value,
        client: ClientId,
        driver: &mut Driver,
    ) -> Result<Option<(&'static str, Value)>, String> {
        let named = self
            .labels
            .iter()
            .filter(|(_, open)| open.0 == *label && !label.is_null());
        // Another client's request is found only if this one has none of that name.
        let named = named.map(|(&id, open)| (open.1 == Some(client), id)).max();
        let request = match op {
            Op::Send(_) | Op::Ping(_) | Op::Locate(_) if named.is_some_and(|named| named.0) => {
                return Err("a request with this `id` is still open: choose another".into());
            }
            Op::Send(message) => Request::Message(message),
            Op::Ping(to) => Request::Ping(to, PingOptions::default()),
            Op::Locate(locate) => Request::Locate(locate),
            Op::Cancel => {
                driver
                    .station
                    .cancel(named.ok_or("no request with this `id` is open")?.1);
                return Ok(None);
            }
            Op::Mute(is_muted) => {
                driver.mute(is_muted);
                return Ok(Some(("status", self.status(driver))));
            }
            Op::Status => return Ok(Some(("status", self.status(driver)))),
        };
        let id = driver.request(request).map_err(|error| error.to_string())?;
        self.labels.insert(id, (label.clone(), Some(client)));
        (driver.store.iter_mut())
            .for_each(|store| store.set(Shelf::Labels, id, Some(label.to_string().into())));
        Ok(Some(("queued", json!({}))))
    }

    fn status(&self, driver: &Driver) -> Value {
        let (summary, settings) = (driver.station.summary(), &driver.station.settings);
        let mut counters = self.counters.clone();
        counters.insert("relayed_bursts", summary.relayed_bursts);
        counters.insert("overruns", driver.listener.shared.status().faults.overruns);
        json!({
            "address": settings.address,
            "time_s": crate::text::rounded(driver.now_s(), 2),
            "muted": settings.is_muted,
            "keyed": driver.station.is_keyed(),
            "relay": settings.relays,
            "queues": summary.queues,
            "neighbours": summary.neighbours,
            "routes": Vec::from_iter(summary.routes.iter().map(|(to, via)| json!({ "to": to, "via": via }))),
            "counters": counters,
        })
    }

    /// Gives a request its closing event, if it is one of the API's.
    fn close_request(&mut self, id: Id, event: &'static str, fields: Value, driver: &mut Driver) {
        if let Some((label, owner)) = self.labels.remove(&id) {
            (driver.store.iter_mut()).for_each(|store| store.set(Shelf::Labels, id, None));
            let line = self.line(event, &label, fields);
            self.handover.keep(line, owner, None, driver);
        }
    }

    fn fail(&mut self, id: Id, reason: Reason, driver: &mut Driver) {
        let name = match reason {
            Reason::Expired => "expired",
            Reason::Cancelled | Reason::Closed | Reason::CutOff(_) => "cancelled",
            Reason::Refused => "refused",
            Reason::Full => "full",
            Reason::NoAnswer(_)
            | Reason::ChannelBusy
            | Reason::NoProgress
            | Reason::Unconfirmed => "unreachable",
        };
        let fields = json!({ "reason": name, "message": words::undelivered(reason) });
        self.close_request(id, "failed", fields, driver);
    }

    /// An event's line, with `event` and `id` first for whoever reads it by eye.
    fn line(&mut self, event: &'static str, label: &Value, fields: Value) -> Vec<u8> {
        self.counters.entry(event).and_modify(|count| *count += 1);
        let id = (!label.is_null()).then(|| format!(r#","id":{label}"#));
        let fields = fields.as_object().into_iter().flatten();
        let fields = String::from_iter(fields.map(|(key, value)| format!(r#","{key}":{value}"#)));
        format!(
            "{{\"event\":\"{event}\"{}{fields}}}\n",
            id.unwrap_or_default()
        )
        .into()
    }

    fn hear(&mut self, event: &link::Event, driver: &mut Driver) {
        match *event {
            link::Event::Delivered(id) => self.close_request(id, "delivered", json!({}), driver),
            link::Event::Sent(id, _) => self.close_request(id, "sent", json!({}), driver),
            link::Event::Failed(id, reason) => self.fail(id, reason, driver),
            link::Event::Ranged(id, ref range) => match range.one_way_s {
                Err(NoRange::NoAnswer(timeout_s)) => {
                    self.fail(id, Reason::NoAnswer(timeout_s), driver)
                }
                _ => {
                    let fields =
                        words::range_fields(1, range, driver.station.settings.sound_speed_mps);
                    self.close_request(id, "range", fields, driver);
                }
            },
            link::Event::Located(id, Ok(ref fix)) => {
                let fields = words::fix_fields(fix, driver.now_s(), self.origin_deg);
                self.close_request(id, "position", fields, driver);
            }
            link::Event::Located(id, Err(cause)) => {
                let (name, words) = words::no_fix(cause);
                let fields = json!({ "reason": "unreachable", "failure": name, "message": words });
                self.close_request(id, "failed", fields, driver);
            }
            link::Event::Message(receipt, ref bytes) => {
                let fields = json!({
                    "from": receipt.source,
                    "to": receipt.destination,
                    "hex": hex::encode(bytes),
                    "number": self.handover.next_number(),
                });
                let line = self.line("message", &Value::Null, fields);
                self.handover.keep(line, None, Some(receipt), driver);
            }
            _ => {}
        }
    }
}

impl Protocol for Api {
    fn step(&mut self, event: &Event, driver: &mut Driver) -> anyhow::Result<()> {
        match event {
            Event::Link(event) => self.hear(event, driver),
            Event::Burst(heard) if heard.origin == Origin::Other => {
                let name = if heard.burst.packet.is_ok() {
                    "bursts"
                } else {
                    "failed_bursts"
                };
                *self.counters.entry(name).or_default() += 1;
            }
            Event::Tick(_) => {
                self.handover.flush(&self.served.clients, driver);
                if self.served.has_closed() {
                    driver.stop.request();
                }
                for _ in 0..MAX_REQUESTS_A_TICK {
                    let next = (!self.handover.is_full()).then(|| self.served.clients.take());
                    let Some((client, line)) = next.flatten() else {
                        break;
                    };
                    self.obey(client, &line, driver);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, driver: &mut Driver) -> usize {
        self.handover.flush(&self.served.clients, driver);
        self.served.clients.waiting()
    }
}
