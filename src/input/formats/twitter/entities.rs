//! What a tweet points to: the tweet that it answers, and its links, hashtags, mentions and media.

use super::{Reference, id_of};
use crate::input::values::{Field, ItemFields, Json, Object};
use crate::model::event::PostItems;

/// `find_user` gives the account with a handle, as early v2 mentions have no id.
pub(super) fn items<'a>(
    tweet: &Object<'a>,
    reference: Option<&Reference>,
    find_user: impl Fn(&str) -> Json<'a>,
) -> PostItems<'static> {
    let mut fields = ItemFields::default();
    let listed = tweet.get("referenced_tweets").items().into_iter().map(Json::object);
    let mut answered = listed.filter(|other| other.word("type") == "replied_to");
    let answered = answered.next().map(|other| other.get("id")).unwrap_or_default();
    fields.set("reply_to", answered.or(id_of(tweet, "in_reply_to_status_id")).field());

    // Those beside a cut text cover only that part.
    let long = tweet.get("extended_tweet").or(tweet.get("note_tweet")).object();
    let given = long.get("entities").or(tweet.get("entities"));
    let entities = given.object();
    let each = |list: Json<'a>| list.items().into_iter().map(Json::object);
    // Without entities, the text is all there is.
    if given.is_object() {
        let own = id_of(tweet, "id").raw().trim_matches('"');
        let is_added = |link: &Json| {
            let link = link.text().unwrap_or_default();
            let named = link.split_once("/status/").and_then(|it| it.1.split(['/', '?']).next());
            named.is_some_and(|id| id == own || reference.is_some_and(|it| it.post == id))
        };
        // Twitter itself adds links to the media, the quoted tweet and the rest of a long text.
        let links = each(entities.get("urls")).filter(|link| {
            let shown = link.word("display_url");
            !(shown.starts_with("pic.twitter.com/") || shown.starts_with("pic.x.com/"))
        });
        let links = links.map(|link| link.get("expanded_url").or(link.get("url")));
        fields.set_list("urls", links.filter(|link| !is_added(link)).map(Json::field));
        let tags = each(entities.get("hashtags")).map(|tag| tag.get("tag").or(tag.get("text")));
        fields.set_list("hashtags", tags.map(Json::field));
    }
    let mentions = each(entities.get("mentions").or(entities.get("user_mentions")));
    let account = |it: Object<'a>| match id_of(&it, "id") {
        id if id.is_given() => id,
        _ => find_user(&it.word("username")),
    };
    fields.add("mentions", mentions.map(account));

    let extended = long.get("extended_entities").or(tweet.get("extended_entities"));
    let media = each(extended.get("media").or(entities.get("media")));
    fields.add("media", media.map(|it| id_of(&it, "id")));
    // A key is a type and the id that v1.1 has.
    let keys = tweet.get("attachments").get("media_keys").items().into_iter();
    let id = |key: Json| match key.text().as_deref().and_then(|key| key.split_once('_')) {
        Some((_, id)) => Field::Text(id.to_owned().into()),
        None => key.field(),
    };
    fields.set_list("media", keys.map(id));
    fields.of_post()
}
