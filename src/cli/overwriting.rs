//! Keeps a command from writing over a file that it reads. `posts.csv` is a likely name for both.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::model::setting::UsageError;

/// `names` are those of the files that the command will write to `folder`.
pub fn spare<'a>(
    inputs: impl IntoIterator<Item = &'a PathBuf>,
    folder: &Path,
    names: impl IntoIterator<Item = impl AsRef<Path>>,
) -> Result<(), UsageError> {
    let inputs: Vec<_> = inputs.into_iter().filter_map(|path| identity(path)).collect();
    let mut outputs = names.into_iter().map(|name| folder.join(name));
    match outputs.find(|path| identity(path).is_some_and(|file| inputs.contains(&file))) {
        Some(path) => Err(UsageError(format!(
            "{} is an input, and the output of that name would replace it; choose another `--out`",
            path.display()
        ))),
        None => Ok(()),
    }
}

/// The same for every path that leads to one file.
fn identity(path: &Path) -> Option<(u64, u64)> {
    let path = if path == Path::new("-") { Path::new("/dev/stdin") } else { path };
    path.metadata().ok().map(|file| (file.dev(), file.ino()))
}
