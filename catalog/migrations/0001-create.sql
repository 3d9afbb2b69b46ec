-- Columns that end in a comment naming JSON hold JSON text. Times are UTC, in RFC 3339 form.

CREATE TABLE settings (
    key   TEXT PRIMARY KEY,
    value ANY NOT NULL
) STRICT;

-- Counts changes to codes, names and tags, so that a watcher reloads a long list only when it must.
INSERT INTO settings VALUES ('listing', 0);

CREATE TABLE codes (
    id        TEXT PRIMARY KEY, -- hash of family, code and scenario
    family    TEXT NOT NULL,
    size      TEXT NOT NULL,
    rate      REAL NOT NULL,
    facts     TEXT NOT NULL,    -- JSON: sizes that filters can ask for
    scenario  TEXT NOT NULL,    -- JSON: the keys that are not at their default
    snr       REAL NOT NULL,    -- the design point
    class     TEXT NOT NULL,    -- codes of one class are ranked against each other
    ranked_by TEXT NOT NULL,
    direction INTEGER NOT NULL, -- 1 if a lower score is better, else -1
    score     REAL,             -- the metric named by ranked_by
    estimated INTEGER NOT NULL, -- whether that metric is labelled an estimate
    note      TEXT NOT NULL,
    removed   INTEGER,          -- null, or the number of the removal that can still be undone
    metrics   TEXT NOT NULL,    -- JSON
    code      TEXT NOT NULL     -- JSON
) STRICT;

-- An entry's first name is the one that lists show.
CREATE TABLE names (
    name TEXT PRIMARY KEY,
    code TEXT NOT NULL REFERENCES codes ON DELETE CASCADE
) STRICT;
CREATE INDEX names_by_code ON names (code);

CREATE TABLE tags (
    code TEXT NOT NULL REFERENCES codes ON DELETE CASCADE,
    tag  TEXT NOT NULL,
    UNIQUE (code, tag)
) STRICT;

-- Provenance: one row for each way in which a code got here.
CREATE TABLE origins (
    code   TEXT NOT NULL REFERENCES codes ON DELETE CASCADE,
    digest TEXT NOT NULL,
    record TEXT NOT NULL,       -- JSON
    UNIQUE (code, digest)
) STRICT;

-- One analyzed point, or one random stream's share of a simulated point.
CREATE TABLE points (
    code    TEXT NOT NULL REFERENCES codes ON DELETE CASCADE,
    kind    TEXT NOT NULL,      -- simulate or analyze
    params  TEXT NOT NULL,      -- JSON, sorted: the keys that have an effect and are not at their default
    snr     REAL NOT NULL,
    seed    TEXT NOT NULL,      -- text, since seeds reach 2^64; empty for an analysis
    shard   TEXT NOT NULL,
    frames  INTEGER NOT NULL,
    counts  TEXT NOT NULL,      -- JSON; null for an analysis
    metrics TEXT NOT NULL,      -- JSON: the figures that are not counts
    PRIMARY KEY (code, kind, params, snr, seed, shard)
) STRICT;

CREATE TABLE runs (
    id       INTEGER PRIMARY KEY AUTOINCREMENT,
    uid      TEXT NOT NULL UNIQUE, -- the same in every catalog that the run is merged into
    parent   TEXT,                 -- the uid of the experiment or Slurm array that it is part of
    title    TEXT NOT NULL,
    state    TEXT NOT NULL,
    request  TEXT,                 -- pause or stop, until the worker has obeyed
    created  TEXT NOT NULL,
    host     TEXT NOT NULL,
    pid      INTEGER,              -- for people only: a lock, not this, tells whether a worker lives
    elapsed  REAL NOT NULL,        -- seconds of work so far
    status   TEXT NOT NULL,        -- JSON: progress
    error    TEXT,
    notice   TEXT,
    slurm    TEXT,                 -- JSON, for a run spread over a job array
    job      TEXT NOT NULL         -- JSON: all that is needed to do the run
) STRICT;
CREATE INDEX runs_by_state ON runs (state);
CREATE INDEX runs_by_parent ON runs (parent);

CREATE TABLE progress (
    run        INTEGER PRIMARY KEY REFERENCES runs ON DELETE CASCADE,
    trace      TEXT NOT NULL,   -- JSON: [seconds, best objective] pairs, thinned
    outcome    TEXT NOT NULL,   -- JSON: the result, or as much of it as there is
    checkpoint BLOB             -- null once the run has ended
) STRICT;
