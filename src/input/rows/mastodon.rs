//! Where Mastodon's tables mean something else than the usual names say.

use super::{Role, Row};
use crate::input::row_kind::QUOTE;
use crate::input::values::{Field, Object};

impl Row<'_> {
    pub(super) fn read_as_mastodon(&mut self, object: &Object) {
        let is_read_from = |role: Role, name: &str| {
            let column = self.columns.place(role).and_then(|place| object.0.get(place));
            column.is_some_and(|column| column.0 == name)
                && role.mapped(&self.rules.mapping).is_none()
        };
        // `users` holds logins, and each names the account that it belongs to.
        let table = self.change.table.unwrap_or(&self.rules.table);
        let is_login = table == "users" && is_read_from(Role::User, "account_id");
        // A row of `quotes` is no post. It ties a post to the one that it quotes.
        let is_quote = is_read_from(Role::Post, "status_id")
            && is_read_from(Role::QuoteOf, "quoted_status_id")
            && object.has("state")
            && !self.columns.has(Role::Text);
        self.is_login = is_login;
        if !is_quote {
            return;
        }
        self.known_kind = Some(QUOTE);
        let own = self.take(Role::Post).id("").ok().filter(|_| !self.change.operation.deletes());
        self.own_post = own.map(String::from);
        self.values[Role::Post as usize] = self.take(Role::QuoteOf);
        self.columns.forget(Role::QuoteOf);
        // The others are pending, rejected, revoked, or quote a post that is gone.
        let is_accepted = matches!(object.get("state").raw(), "1" | "\"1\"" | "\"accepted\"");
        if !is_accepted || !self.get(Role::Post).is_given() {
            self.values[Role::Deleted as usize] = Field::Other("true");
        }
    }
}
