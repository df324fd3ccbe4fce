//! `gustline completions`.

use anyhow::Result;
use clap::Args;
use clap_complete::Shell;

use crate::output::to_stdout;

#[derive(Args)]
#[command(
    after_help = "Example:\n  gustline completions bash > ~/.local/share/bash-completion/completions/gustline"
)]
pub struct Completions {
    /// The shell to write them for
    shell: Shell,
}

impl Completions {
    pub fn run(self, mut command: clap::Command) -> Result<()> {
        // The generator would panic on a closed pipe.
        let mut script = vec![];
        clap_complete::generate(self.shell, &mut command, "gustline", &mut script);
        to_stdout(|out| out.write_all(&script)).map(drop)
    }
}
