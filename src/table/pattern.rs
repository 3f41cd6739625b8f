//! Which names beneath a directory belong to a table.

use super::partitions::is_partition;
use crate::Result;
use crate::error::invalid;

pub(crate) fn has_wildcard(name: &str) -> bool {
    name.contains(['*', '?', '['])
}

/// A relative path with wildcards. A directory that matches stands for all beneath it, so the empty pattern
/// takes everything. Partition directories need not be spelt out.
#[derive(Debug, Default)]
pub(crate) struct Pattern(Vec<Segment>);

#[derive(Debug)]
enum Segment {
    /// `**`
    AnyDirectories,
    Name(glob::Pattern),
}

/// How many segments a path so far may have used up. There can be several answers.
pub(super) struct Progress(Vec<usize>);

impl Pattern {
    pub(crate) fn new(text: &str) -> Result<Self> {
        let segment = |name| match name {
            "**" => Ok(Segment::AnyDirectories),
            _ => glob::Pattern::new(name).map(Segment::Name),
        };
        let names = text.split(std::path::is_separator).filter(|name| !name.is_empty());
        let segments = names.map(segment).collect::<Result<_, _>>();
        segments.map(Self).map_err(|error| invalid!("{text:?} is not a pattern: {}", error.msg))
    }

    pub(super) fn start(&self) -> Progress {
        self.progress(vec![0])
    }

    /// The progress after one more name, unless nothing at or beneath it can match.
    pub(super) fn enter(&self, before: &Progress, name: &str, is_directory: bool) -> Option<Progress> {
        let is_partition = is_directory && is_partition(name);
        // Writers keep their markers, checksums and unfinished work under such names.
        let is_hidden = name.starts_with('.') || name.starts_with('_') && !is_partition;
        let mut after = Vec::new();
        for &used in &before.0 {
            let may_pass_over = match self.0.get(used) {
                None | Some(Segment::AnyDirectories) => true,
                Some(Segment::Name(segment)) => {
                    if segment.matches(name) && (!is_hidden || segment.as_str().starts_with(&name[..1])) {
                        after.push(used + 1);
                    }
                    is_partition
                }
            };
            if may_pass_over && !is_hidden {
                after.push(used);
            }
        }
        (!after.is_empty()).then(|| self.progress(after))
    }

    pub(super) fn is_met(&self, progress: &Progress) -> bool {
        progress.0.contains(&self.0.len())
    }

    /// Whether the file at this relative path, with `/` between its names, belongs.
    pub(crate) fn matches(&self, path: &str) -> bool {
        let mut names = path.split('/');
        let file = names.next_back().unwrap_or_default();
        let directory = names.try_fold(self.start(), |before, name| self.enter(&before, name, true));
        directory.and_then(|before| self.enter(&before, file, false)).is_some_and(|end| self.is_met(&end))
    }

    /// `**` may also stand for no directory at all.
    fn progress(&self, mut used: Vec<usize>) -> Progress {
        for (position, segment) in self.0.iter().enumerate() {
            if matches!(segment, Segment::AnyDirectories) && used.contains(&position) {
                used.push(position + 1);
            }
        }
        used.sort_unstable();
        used.dedup();
        Progress(used)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_keep_to_their_level_and_leave_hidden_names_out() {
        let files =
            ["a.orc", "b.txt", "d/a.orc", "d/e/a.orc", "k=1/a.orc", "_k=1/b.orc", "_a.orc", ".d/a.orc"];
        for (pattern, expected) in [
            ("", "a.orc b.txt d/a.orc d/e/a.orc k=1/a.orc _k=1/b.orc"),
            ("*.orc", "a.orc k=1/a.orc _k=1/b.orc"),
            ("*/*.orc", "d/a.orc k=1/a.orc _k=1/b.orc"),
            ("**/a.or?", "a.orc d/a.orc d/e/a.orc k=1/a.orc"),
            ("d/**/**/e/*", "d/e/a.orc"),
            ("[cd]", "d/a.orc d/e/a.orc"),
            ("k=2/*", ""),
            ("_a*", "_a.orc"),
        ] {
            let parsed = Pattern::new(pattern).unwrap();
            let found: Vec<_> = files.into_iter().filter(|file| parsed.matches(file)).collect();
            assert_eq!(found.join(" "), expected, "{pattern}");
        }
    }
}
