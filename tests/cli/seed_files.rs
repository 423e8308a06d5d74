//! Seed folders as they really are, and runs that are cut short.

use std::fs::File;
use std::os::unix::fs::symlink;

use crate::support::{Folder, Outcome, Running, eventually, is_running};

/// Accepts lines of digits, of which the last has no line end.
const DIGITS: &str = r#"--oracle-cmd 'grep -aqzP "\A[0-9]+(\n[0-9]+)*\z"' --timeout 60"#;

fn learn(folder: &Folder) -> Outcome {
    folder.arvada(&format!("learn {DIGITS} --seeds seeds --grammar g --max-queries 80 --json"))
}

#[test]
fn odd_files_are_read_or_passed_over_and_never_changed() {
    let folder = Folder::new();
    for (path, text) in
        [("1", "1"), ("a/b/2", "22"), ("a/same", "1"), (".3", "3"), ("empty", ""), (".git/4", "4")]
    {
        folder.write(format!("seeds/{path}"), text);
    }
    for (link, to) in [("a/loop", ".."), ("again", "a"), ("dangling", "nowhere"), ("self", "self")]
    {
        symlink(to, folder.path("seeds").join(link)).unwrap();
    }
    // Not even root can read this one.
    let unreadable = cfg!(target_os = "linux").then_some("seeds/unreadable");
    unreadable.inspect(|link| symlink("/proc/self/mem", folder.path(link)).unwrap());
    folder.run("mkfifo", "seeds/pipe").succeeds();
    File::create(folder.path("seeds/huge")).unwrap().set_len(9 << 20).unwrap();
    let before = folder.files("seeds");
    let outcome =
        learn(&folder).succeeds().says("seeds/huge is over the limit of 8 MiB").says("dangling");
    assert!(unreadable.is_none_or(|link| outcome.stderr.contains(&format!("cannot read {link}"))));
    assert_eq!([&outcome.json()["seeds_used"], &outcome.json()["seeds_rejected"]], [3, 1]);
    assert_eq!(folder.files("seeds"), before);
}

#[test]
fn too_much_is_refused_before_it_is_read() {
    let folder = Folder::new();
    for index in 0..130 {
        let path = format!("seeds/{index}");
        File::create(folder.write(&path, "").path(&path)).unwrap().set_len(8 << 20).unwrap();
    }
    learn(&folder).fails().says("seeds goes past the limit of 1 GiB");
}

#[test]
fn rejected_files_are_counted_and_not_learned_from() {
    let folder = Folder::new();
    for index in 0..55 {
        folder.write(
            format!("seeds/{index}"),
            format!("{index}{}", if index < 5 { "" } else { "x" }),
        );
    }
    learn(&folder).succeeds().says("5 valid seeds (50 rejected)");
    folder.arvada("parse --grammar g seeds/9").fails();
}

#[test]
fn the_way_a_seed_was_saved_is_named_if_that_is_why_it_fails() {
    // This oracle is not fooled by NUL bytes.
    let oracle = r#"--oracle-cmd 'sh -c "printf 1\\\\n2 | cmp -s - $0"'"#;
    for (contents, cause) in [
        (&b"\xef\xbb\xbf1\n2"[..], "a byte-order mark\n"),
        (b"\xff\xfe1\0\n\x002\0", "being saved as UTF-16\n"),
        (b"\x001\0\n\x002", "being saved as UTF-16\n"),
        (b"1\r\n2", "CRLF line ends\n"),
        (b"1\n2\n", "a final newline\n"),
        (b"\xef\xbb\xbf1\r\n2\r\n", "a byte-order mark and CRLF line ends and a final newline\n"),
    ] {
        let folder = Folder::new();
        folder.write("seeds/saved", contents).write("seeds/wrong", "x\n");
        let outcome = folder.arvada(&format!("learn {oracle} --seeds seeds --grammar g")).fails();
        let outcome = outcome.says(&format!("seeds/saved is rejected only because of {cause}"));
        assert!(!outcome.stderr.contains("seeds/wrong"));
    }
}

#[test]
fn judge_prints_a_verdict_for_each_file() {
    let folder = Folder::new();
    folder.write_seeds("files", &["12", "x"]);
    let lines = folder.arvada(&format!("judge {DIGITS} files")).succeeds().stdout;
    assert_eq!(lines, "valid   files/0\ninvalid files/1\n");
}

#[test]
fn a_killed_run_stops_its_command_and_is_resumed() {
    let folder = Folder::new();
    let script = r#"echo >> calls
        [ "$(wc -l < calls)" = 50 ] && sleep 0.2
        [ "$(wc -l < calls)" = 60 ] && { echo "$$ $1" > new; mv new stalled; exec sleep 600; }
        grep -aqxE '[0-9]+' "$1""#;
    folder.write("oracle.sh", script).write_seeds("seeds", &["12"]);
    let line = "learn --oracle-cmd 'sh oracle.sh' --seeds seeds --grammar g -j 1 --timeout 999 --max-queries 100 --json";
    let run =
        Running::start(&mut folder.arvada_command(line)).until(|| folder.path("stalled").exists());
    run.signal("KILL");
    run.outcome();
    let stalled = folder.read("stalled");
    let (pid, input_file) = stalled.trim().split_once(' ').unwrap();
    assert!(eventually(|| !is_running(pid) && !std::fs::exists(input_file).unwrap()));

    let report = folder.arvada(line).succeeds().json();
    assert!(report["resumed"].as_u64() >= Some(50), "{report}");
    assert!(folder.read("calls").len() < 120);
}
