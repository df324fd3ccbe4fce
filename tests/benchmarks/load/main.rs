//! The measuring half of the speed benchmark. `speed.py` runs it, and reads the JSON that it prints.

mod calls;
mod crowd;
mod distant;
mod fleet;
mod kernel;
mod methods;
mod posts;
mod run;
mod table;
mod year;

use std::io::Write;

use anyhow::Result;
use clap::Parser;

#[derive(Parser)]
enum Command {
    /// Loads a server on loopback with one kind of call, and checks every reply
    Calls(calls::Calls),
    /// Times a curve's prediction kernel beside faer's matrix product
    Kernel(kernel::Kernel),
    /// Times one family's fit and prediction
    Fit(methods::Fit),
    /// Times one cleaning step
    Clean(methods::Clean),
    /// Fills a store with copies of one turbine
    Populate(fleet::Populate),
    /// Scores one row of each of those copies, several times over
    Fleet(fleet::Fleet),
    /// Keeps a server as busy as one caller can
    Hog(crowd::Hog),
    /// Times another caller's predictions and monitoring
    Bystander(crowd::Bystander),
    /// Feeds one turbine row by row, and measures its store
    Year(year::Year),
    /// Serves a store that takes 15 ms to read and 30 ms to write
    Distant(distant::Distant),
}

/// One thread, so that the server under load has the rest of the machine.
#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let figures = match Command::parse() {
        Command::Calls(calls) => calls.run().await?,
        Command::Kernel(kernel) => kernel.run()?,
        Command::Fit(fit) => fit.run()?,
        Command::Clean(clean) => clean.run()?,
        Command::Populate(populate) => populate.run().await?,
        Command::Fleet(fleet) => fleet.run().await?,
        Command::Hog(hog) => hog.run().await?,
        Command::Bystander(bystander) => bystander.run().await?,
        Command::Year(year) => year.run().await?,
        // A server has a runtime of its own, with every core.
        Command::Distant(distant) => return tokio::task::spawn_blocking(|| distant.run()).await?,
    };
    Ok(writeln!(std::io::stdout(), "{figures}")?)
}
