//! A stdout that closes, stalls or fails.

use std::io::Read;

use super::*;

const MESSAGE: &[u8] = b"0123456789abcdefghijklmnopqrst";

fn with_message() -> Folder {
    let folder = Folder::new();
    folder.record("a.wav", &[&bursts(MESSAGE, 10).concat()]);
    folder
}

impl Folder {
    fn run_into(&self, stdout: impl Into<Stdio>, words: &str) -> Run {
        let output = self.command(words).stdout(stdout).output().unwrap();
        Run {
            code: output.status.code().unwrap(),
            stdout: output.stdout,
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    fn run_unread(&self, words: &str) -> Run {
        let (_, writer) = std::io::pipe().unwrap();
        self.run_into(writer, words)
    }
}

#[test]
fn a_closed_stdout_costs_no_other_output() {
    let folder = with_message();
    folder
        .run_unread("rx a.wav --csv --output out --export parts")
        .expect(0, "");
    assert!(folder.read("out") == MESSAGE && folder.path("parts/3.npz").exists());
    folder
        .run_unread("rx a.wav --output - --report page")
        .expect(0, "3 bursts delivered");
    assert!(folder.read("page").ends_with(b"</html>\n"));

    folder.run("janus tx -t cargo -o j.wav").expect(0, "");
    folder
        .run_unread("janus rx j.wav j.wav -o cargo")
        .expect(0, "");
    assert_eq!(folder.read("cargo"), b"cargocargo");
}

#[test]
fn a_closed_stdout_hides_no_failure() {
    let folder = with_message();
    folder.record("quiet.wav", &[&silence(0.5)]);
    folder.record("part.wav", &[&bursts(MESSAGE, 10)[0]]);
    for (words, code, cause) in [
        ("rx quiet.wav --csv", 1, "nothing decoded"),
        ("rx part.wav --output -", 1, "incomplete"),
        ("rx a.wav gone.wav", 2, "gone.wav"),
        ("rx gone.wav a.wav", 2, "1 file could not be read"),
        ("janus rx quiet.wav --csv", 1, "no JANUS"),
        ("demo --text x --snr -30", 1, ""),
    ] {
        folder.run_unread(words).expect(code, cause);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn an_error_in_writing_names_the_output() {
    let folder = with_message();
    for words in ["rx a.wav --output out", "modes", "tx -t x -o -"] {
        let full = fs::File::create("/dev/full").unwrap();
        folder
            .run_into(full, words)
            .expect(2, "cannot write stdout: No space left");
    }
    assert_eq!(folder.read("out"), MESSAGE);
    for words in ["rx a.wav --output", "rx a.wav --report", "tx -t x -o"] {
        let run = folder.run(&format!("{words} /dev/full"));
        run.expect(2, "cannot write /dev/full: No space left");
    }
}

#[test]
fn a_stalled_reader_does_not_outlast_a_signal() {
    let (folder, message) = (Folder::new(), [7; 100_000]);
    folder.write("long", &message);
    folder
        .run("tx -i long --mode qam256-90 -o a.wav")
        .expect(0, "");
    // The message is longer than the pipe, which the log shares.
    let (mut reader, writer) = std::io::pipe().unwrap();
    let mut command = folder.command("rx a.wav --quiet --output - --report page");
    command.stdout(writer.try_clone().unwrap()).stderr(writer);
    let mut child = command.spawn().unwrap();
    reader.read_exact(&mut [0]).unwrap();

    kill(&child, "-TERM");
    assert_eq!(child.wait().unwrap().code(), Some(2));
    assert!(folder.read("page").ends_with(b"</html>\n"));
}
