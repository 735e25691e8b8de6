-- Each row says that two accounts conflict. The default replica identity is enough.
CREATE TABLE conflicts (
    id       integer PRIMARY KEY,
    account  numeric(12),
    other    numeric,
    resolved boolean NOT NULL DEFAULT false
);
