//! The command line as a shell meets it: pipes, Ctrl-C and completions.

use std::io::Write;
use std::process::{Child, Command, Stdio};

use crate::harness::{Desk, gustline, sample_text};

fn start(desk: &Desk, words: &str) -> Child {
    let mut command = gustline();
    command.current_dir(&desk.folder).env("GUSTLINE_STORE", "store").args(words.split(' '));
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

#[test]
fn a_closed_pipe_is_no_error_and_leaves_the_rows_to_be_scored_again() {
    let desk = Desk::new();
    desk.write("rows.csv", sample_text(|line| line.starts_with("R80711,2014-03")));
    desk.run("analyze rows.csv --rated-power-kw 2050 --model bins --out out");
    for words in [
        "score R80711 rows.csv --state state",
        "score R80711 rows.csv --format json",
        "completions bash",
    ] {
        let mut child = start(&desk, words);
        drop(child.stdout.take());
        let output = child.wait_with_output().unwrap();
        assert!(
            output.status.success() && !String::from_utf8_lossy(&output.stderr).contains("error"),
            "{output:?}"
        );
    }
    assert!(!desk.path("state").exists());
}

#[test]
fn ctrl_c_while_a_file_is_being_read_stores_nothing() {
    let desk = Desk::new();
    desk.run("turbine add R80711 --rated-power-kw 2050");
    let before = desk.stored("");
    let mut child = start(&desk, "upload - --format json");
    // More than a pipe holds, so the command is reading by the time that this returns.
    let mut input = child.stdin.take().unwrap();
    input.write_all(sample_text(|line| line.starts_with("R80711")).as_bytes()).unwrap();
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    let output = child.wait_with_output().unwrap();
    assert_eq!(
        (output.status.code(), &*output.stdout, &*output.stderr),
        (Some(130), &[][..], &[][..])
    );
    assert!(before == desk.stored(""));
}

#[test]
fn bash_completes_a_command_and_a_flag_s_value() {
    let desk = Desk::new();
    desk.write("gustline.bash", desk.run("completions bash"));
    let script = "source gustline.bash
        offer() { COMP_WORDS=(\"$@\"); COMP_CWORD=$(($# - 1)); _gustline gustline \"${@: -1}\" \"${@: -2:1}\"; echo ${COMPREPLY[*]}; }
        offer gustline ana; offer gustline upload --stamped e";
    let output =
        Command::new("bash").args(["-c", script]).current_dir(&desk.folder).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout), "analyze\nend\n");
}
