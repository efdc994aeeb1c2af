//! Logs on stderr, as `warning: text` or as JSON lines.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields, format::Writer};
use tracing_subscriber::registry::LookupSpan;

use undertone_lab::output::printable;

static IS_JSON: AtomicBool = AtomicBool::new(false);

/// From now on logs are JSON. A profile can ask for that, and it is read after logging starts.
pub(super) fn use_json() {
    IS_JSON.store(true, Relaxed);
}

#[derive(clap::Args)]
#[command(next_help_heading = "Logging")]
#[group(id = "logging")]
pub(super) struct Args {
    /// Log what each stage does
    #[arg(short, long, global = true, conflicts_with = "quiet")]
    verbose: bool,
    /// Log errors only
    #[arg(short, long, global = true)]
    quiet: bool,
    /// Log one JSON object a line, with time, level and message
    #[arg(long, global = true)]
    log_json: bool,
}

impl Args {
    pub(super) fn start(&self) {
        IS_JSON.store(self.log_json, Relaxed);
        let level = match (self.verbose, self.quiet) {
            (true, _) => Level::DEBUG,
            (_, true) => Level::ERROR,
            _ => Level::INFO,
        };
        tracing_subscriber::fmt()
            .with_max_level(level)
            .with_writer(undertone_io::outlet::stderr)
            .log_internal_errors(false)
            .event_format(Plain)
            .init();
    }
}

struct Plain;

impl<S, N> FormatEvent<S, N> for Plain
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let mut text = String::new();
        context.format_fields(Writer::new(&mut text), event)?;
        if IS_JSON.load(Relaxed) {
            let line = serde_json::json!({
                "time": format!("{:.3}", jiff::Timestamp::now()),
                "level": event.metadata().level().as_str().to_lowercase(),
                "message": printable(&text),
            });
            return writeln!(out, "{line}");
        }
        out.write_str(match *event.metadata().level() {
            Level::ERROR => "error: ",
            Level::WARN => "warning: ",
            Level::INFO => "",
            _ => "debug: ",
        })?;
        // Any message may quote a file's name.
        text.split('\n')
            .try_for_each(|line| writeln!(out, "{}", printable(line)))
    }
}
