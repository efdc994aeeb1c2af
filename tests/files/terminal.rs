//! Signals, and what reaches a terminal.

use std::io::{BufRead, BufReader};

use super::*;

#[test]
fn a_signal_ends_a_silent_pipe_with_its_report_and_the_part_of_a_message() {
    for signal in ["-INT", "-TERM"] {
        let folder = Folder::new();
        let words = "rx - --raw s16 --rate 48000 --output part.bin --report part.html";
        let mut child = folder.command(words).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        let samples = [bursts(b"head tail", 5).remove(0), silence(2.0)].concat();
        let bytes: Vec<_> = samples.iter().flat_map(|x| x.to_le_bytes()).collect();
        stdin.write_all(&bytes).unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        assert!(lines.next().unwrap().unwrap().contains("head"));

        kill(&child, signal);
        assert_eq!(child.wait().unwrap().code(), Some(1));
        assert_eq!(folder.read("part.bin"), b"head \0\0\0\0");
        assert!(folder.read("part.html").ends_with(b"</html>\n"));
    }
}

#[test]
fn a_files_name_carries_no_escape_code_into_any_output() {
    let (folder, name) = (Folder::new(), "a\x1b[2J\r\u{9b}\u{202e}");
    folder.record(&format!("{name}.wav"), &[&burst("x")]);
    for words in [
        "rx N.wav N.gone --output N.bin --report N.html",
        "rx N.wav --json",
        "rx N.wav --csv",
        "rx --N.wav",
        "simulate N.gone --output out.wav",
        "tx --input N.gone --output out.wav",
    ] {
        let run = folder.run(&words.replace('N', name));
        let all = run.text().to_owned() + &run.stderr;
        assert!(
            all.contains("[2J") && !all.contains(['\x1b', '\r', '\u{9b}', '\u{202e}']),
            "{all:?}"
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_stray_byte_in_a_name_is_shown_as_its_value() {
    use std::os::unix::ffi::OsStrExt;

    let (folder, name) = (Folder::new(), std::ffi::OsStr::from_bytes(b"caf\xe9.wav"));
    folder.record("a.wav", &[&burst("x")]);
    fs::copy(folder.path("a.wav"), folder.0.path().join(name)).unwrap();
    for words in [
        "rx a.wav",
        "rx --csv",
        "rx --json",
        "rx a.wav --report",
        "tx -t x -o a.wav -p",
    ] {
        let output = folder.command(words).arg(name).output().unwrap();
        let all = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(
            all.contains(r"\xe9.wav") && !all.contains('\u{fffd}'),
            "{all}"
        );
    }
}

// The pseudo-terminal comes with the live commands' libraries.
#[cfg(feature = "audio")]
#[test]
fn a_terminal_gets_payloads_escaped_and_no_audio_under_any_name() {
    use std::io::Read;

    let folder = Folder::new();
    folder.record("a.wav", &[&burst("\x1b[2J")]);
    let shown = |words: &str| {
        let pty = nix::pty::openpty(None, None).unwrap();
        let code = folder
            .command(words)
            .stdout(pty.slave.try_clone().unwrap())
            .output()
            .unwrap()
            .status
            .code();
        let mut slave = fs::File::from(pty.slave);
        slave.write_all(b"$").unwrap();
        let bytes = BufReader::new(fs::File::from(pty.master))
            .bytes()
            .map(Result::unwrap);
        (
            code,
            String::from_utf8(bytes.take_while(|&byte| byte != b'$').collect()).unwrap(),
        )
    };
    let (code, text) = shown("rx a.wav --output /dev/stdout");
    assert!(
        code == Some(0) && text.ends_with("\n\\u{1b}[2J\r\n"),
        "{text:?}"
    );
    assert_eq!(
        shown("tx --text x --output /dev/stdout"),
        (Some(2), String::new())
    );
}
