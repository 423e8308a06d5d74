use std::time::{Duration, Instant};

use arvada_fuzz::{CommandOracle, Oracle, Verdict};

fn shell(script: &str) -> CommandOracle {
    CommandOracle::new("sh", ["-c", script, "sh"]).with_timeout(Duration::from_secs(30))
}

#[test]
fn a_command_gives_all_four_verdicts() {
    let mut oracle =
        shell(r#"case $(cat "$1") in ok) ;; die) kill -SEGV $$;; *) exit 3;; esac"#).with_jobs(2);
    let verdicts = oracle.ask_all(&[b"ok", b"no", b"die", b"ok"]).unwrap();
    assert_eq!(verdicts, [Verdict::Valid, Verdict::Invalid, Verdict::Crash, Verdict::Valid]);

    let started = Instant::now();
    assert_eq!(
        shell("sleep 600").with_timeout(Duration::from_millis(50)).ask(b"").unwrap(),
        Verdict::Timeout
    );
    assert!(started.elapsed() < Duration::from_secs(300));
}

#[test]
fn the_file_goes_where_the_marker_is_and_no_shell_sees_the_words() {
    let mut oracle = CommandOracle::new("grep", ["-qF", "-f", "@@", file!()]);
    assert_eq!(oracle.ask(b"the_file_goes").unwrap(), Verdict::Valid);
    assert_eq!(
        CommandOracle::new("grep", ["-qxF", "$HOME; x"]).ask(b"$HOME; x").unwrap(),
        Verdict::Valid
    );
}

#[test]
fn a_missing_program_is_an_error_and_not_a_verdict() {
    let error = CommandOracle::new("no-such-program", [""; 0]).ask(b"").unwrap_err();
    assert_eq!(error.to_string(), "cannot run \"no-such-program\"");
}
