-- Mastodon's tables, with the columns that matter. Its times are UTC.
CREATE TABLE accounts (id bigint PRIMARY KEY, username text NOT NULL DEFAULT '', domain text,
    uri text NOT NULL DEFAULT '', created_at timestamp NOT NULL, updated_at timestamp);
CREATE TABLE users (id bigint PRIMARY KEY, email text NOT NULL DEFAULT '',
    account_id bigint NOT NULL REFERENCES accounts ON DELETE CASCADE, created_at timestamp NOT NULL,
    updated_at timestamp);
CREATE TABLE statuses (id bigint PRIMARY KEY, uri text, text text NOT NULL DEFAULT '',
    account_id bigint NOT NULL REFERENCES accounts ON DELETE CASCADE,
    reblog_of_id bigint REFERENCES statuses ON DELETE CASCADE,
    in_reply_to_id bigint REFERENCES statuses ON DELETE SET NULL, reply boolean NOT NULL DEFAULT false,
    created_at timestamp NOT NULL, updated_at timestamp, deleted_at timestamp,
    UNIQUE (account_id, reblog_of_id));
-- Not compressed, so that a long text is TOASTed.
ALTER TABLE statuses ALTER text SET STORAGE EXTERNAL;
CREATE TABLE quotes (id bigint PRIMARY KEY,
    account_id bigint NOT NULL REFERENCES accounts ON DELETE CASCADE,
    status_id bigint NOT NULL UNIQUE REFERENCES statuses ON DELETE CASCADE,
    quoted_status_id bigint REFERENCES statuses ON DELETE SET NULL, state integer NOT NULL DEFAULT 0,
    created_at timestamp NOT NULL, updated_at timestamp, UNIQUE (account_id, quoted_status_id));
CREATE TABLE favourites (id bigint PRIMARY KEY,
    account_id bigint NOT NULL REFERENCES accounts ON DELETE CASCADE,
    status_id bigint NOT NULL REFERENCES statuses ON DELETE CASCADE, created_at timestamp NOT NULL,
    updated_at timestamp, UNIQUE (account_id, status_id));
CREATE TABLE follows (id bigint PRIMARY KEY,
    account_id bigint NOT NULL REFERENCES accounts ON DELETE CASCADE,
    target_account_id bigint NOT NULL REFERENCES accounts ON DELETE CASCADE, uri text,
    created_at timestamp NOT NULL, updated_at timestamp, UNIQUE (account_id, target_account_id),
    CHECK (account_id <> target_account_id));
CREATE TABLE blocks (LIKE follows INCLUDING ALL,
    FOREIGN KEY (account_id) REFERENCES accounts ON DELETE CASCADE,
    FOREIGN KEY (target_account_id) REFERENCES accounts ON DELETE CASCADE);

-- Another application, which keeps the local time of Shanghai. Only `reposts` logs its old rows.
CREATE SCHEMA app;
CREATE TABLE app.user_follows (id bigint PRIMARY KEY, follower_id text NOT NULL,
    followee_id text NOT NULL DEFAULT 'a0', created_at timestamp NOT NULL, updated_at timestamp,
    deleted_at timestamp, CHECK (follower_id <> followee_id));
CREATE TABLE app.reposts (id bigint PRIMARY KEY, user_id text NOT NULL, post_id text NOT NULL,
    created_at timestamp NOT NULL, updated_at timestamp, deleted_at timestamp,
    UNIQUE (user_id, post_id));
ALTER TABLE app.reposts REPLICA IDENTITY FULL;
CREATE TABLE app.likes (user_id text, post_id text, created_at timestamp NOT NULL,
    updated_at timestamp, deleted_at timestamp, PRIMARY KEY (user_id, post_id));
CREATE TABLE app.posts (id bigint PRIMARY KEY, author_id text NOT NULL, body text NOT NULL,
    created_at timestamp NOT NULL, updated_at timestamp, deleted_at timestamp);
CREATE TABLE app.labels (id bigint PRIMARY KEY, user_id text NOT NULL, prior float8 NOT NULL,
    created_at timestamp NOT NULL, updated_at timestamp, deleted_at timestamp);

-- An account is gone once its login is, and a status with its account.
CREATE VIEW live_accounts AS SELECT * FROM accounts WHERE id IN (SELECT account_id FROM users);
CREATE VIEW kept AS SELECT * FROM statuses WHERE deleted_at IS NULL;
CREATE VIEW live AS SELECT * FROM kept WHERE account_id IN (SELECT id FROM live_accounts);

CREATE FUNCTION utc(timestamp) RETURNS bigint RETURN floor(extract(epoch FROM $1));
CREATE FUNCTION shanghai(timestamp) RETURNS bigint RETURN utc($1) - 8 * 3600;

-- What the graph must hold.
CREATE VIEW expected (kind, account, thing, second) AS
    SELECT 'follow', account_id::text, target_account_id::text, 0::bigint FROM follows
        WHERE array[account_id, target_account_id] <@ array(SELECT id FROM live_accounts)
    UNION SELECT 'block', account_id::text, target_account_id::text, utc(created_at) FROM blocks
        WHERE array[account_id, target_account_id] <@ array(SELECT id FROM live_accounts)
    UNION SELECT 'like', account_id::text, status_id::text, utc(created_at) FROM favourites
        WHERE account_id IN (SELECT id FROM live_accounts) AND status_id IN (SELECT id FROM kept)
    UNION SELECT 'post', account_id::text, id::text, utc(created_at) FROM live
        WHERE reblog_of_id IS NULL
    UNION SELECT 'text', id::text, text, 0 FROM live WHERE reblog_of_id IS NULL
    UNION SELECT 'repost', account_id::text, reblog_of_id::text, utc(created_at) FROM live
        WHERE reblog_of_id IN (SELECT id FROM kept)
    UNION SELECT 'reply', account_id::text, in_reply_to_id::text, utc(created_at) FROM live
        WHERE in_reply_to_id IN (SELECT id FROM kept)
    UNION SELECT 'quote', account_id::text, quoted_status_id::text, utc(created_at) FROM quotes
        WHERE state = 1 AND status_id IN (SELECT id FROM live)
        AND quoted_status_id IN (SELECT id FROM kept)
    UNION SELECT 'profile', id::text, username, utc(created_at) FROM live_accounts
    UNION SELECT 'follow', follower_id, followee_id, 0 FROM app.user_follows WHERE deleted_at IS NULL
    UNION SELECT 'repost', user_id, post_id, shanghai(created_at) FROM app.reposts
        WHERE deleted_at IS NULL
    UNION SELECT 'like', user_id, post_id, shanghai(created_at) FROM app.likes WHERE deleted_at IS NULL
    UNION SELECT 'post', author_id, id::text, shanghai(created_at) FROM app.posts
        WHERE deleted_at IS NULL
    UNION SELECT 'text', id::text, body, 0 FROM app.posts WHERE deleted_at IS NULL
    UNION SELECT 'label', user_id, prior::text, 0 FROM app.labels WHERE deleted_at IS NULL;

-- A random change may break a constraint, and then does nothing.
CREATE PROCEDURE attempt(change text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE change;
EXCEPTION WHEN integrity_constraint_violation THEN
END $$;

CREATE TABLE finished (id integer PRIMARY KEY);
