//! Which texts count as copies by their letters.

use std::collections::BTreeSet;

use itertools::Itertools;
use kithgraph::model::text::Fingerprint;
use rand::RngExt;

use super::{NOTICE, RECIPE};
use crate::support::random;

fn are_copies(a: &str, b: &str) -> bool {
    Fingerprint::of(a).unwrap().matches(&Fingerprint::of(b).unwrap())
}

#[test]
fn case_spacing_disguises_and_what_a_post_points_to_make_no_difference() {
    let disguised = [
        NOTICE.to_uppercase(),
        NOTICE.replace(' ', " \u{200b}🔥\u{fe0f}\n"),
        NOTICE.replace('o', "о").replace('a', "а").replace('T', "Τ"),
        NOTICE.replace('e', "é").replace('c', "𝐜").replace('s', "ｓ"),
        format!("@ann.example @bob {NOTICE}!!! https://a.example/1 b.example/2... #bridge ＃橋"),
    ];
    for text in disguised {
        assert_eq!(Fingerprint::of(&text), Fingerprint::of(NOTICE), "{text}");
    }
}

#[test]
fn a_text_matches_its_edited_copy_in_any_script_and_no_other_text() {
    let edits = [
        (NOTICE, "quietly", "secretly"),
        (RECIPE, "twice", "twcie"),
        ("Совет тайно решил закрыть мост в гавани в понедельник, расскажите всем", "тайно", "уже"),
        ("قرر المجلس سرا إغلاق جسر الميناء يوم الاثنين المقبل، أخبروا كل من تعرفون", "سرا", "أمس"),
        ("परिषद ने चुपचाप अगले सोमवार से बंदरगाह का पुल बंद करने का फैसला किया है", "अगले", "इस"),
        ("市议会已悄悄决定下周一关闭港口大桥，请转告你认识的所有人", "悄悄", "秘密"),
        (
            "市議会は来週の月曜日に港の橋を閉鎖するとひそかに決めました。みんなに伝えて",
            "来週",
            "今週",
        ),
        ("시의회가 다음 주 월요일에 항구 다리를 폐쇄하기로 몰래 결정했습니다", "몰래", "방금"),
        ("สภาเมืองแอบลงมติปิดสะพานท่าเรือในวันจันทร์หน้า ช่วยบอกต่อทุกคนที่คุณรู้จัก", "แอบ", "เพิ่ง"),
    ];
    for ((a, from, to), (b, ..)) in edits.iter().cartesian_product(&edits) {
        assert_eq!(are_copies(&a.replace(from, to), b), a == b, "{a} and {b}");
    }
}

#[test]
fn short_and_repetitive_texts_have_no_fingerprint() {
    let laughter = "ha".repeat(100);
    let tagged =
        "Happy new year! #newyear #fireworks #midnight #party https://example.org/greetings";
    for text in ["", "Thank you so much, my friend!", "祝大家新年快乐", "🔥🔥🔥", tagged, &laughter]
    {
        assert_eq!(Fingerprint::of(text), None, "{text}");
    }
}

#[test]
fn the_share_of_equal_bytes_estimates_the_share_of_common_shingles() {
    let (mut random, mut errors) = (random(1), Vec::new());
    for _ in 0..300 {
        let length = random.random_range(40..400);
        let a: Vec<u8> = (0..length).map(|_| random.random_range(b'a'..=b'z')).collect();
        let mut b = a.clone();
        for _ in 0..random.random_range(0..length / 5) {
            b[random.random_range(0..length)] = b'0';
        }
        let [own, other] = [&a, &b].map(|text| BTreeSet::from_iter(text.windows(6)));
        let exact = (&own & &other).len() as f64 / (&own | &other).len() as f64;
        let [a, b] = [&a, &b].map(|it| Fingerprint::of(str::from_utf8(it).unwrap()).unwrap());
        let equal = a.bytes().iter().zip(b.bytes()).filter(|(a, b)| a == b).count();
        errors.push(equal as f64 / 64.0 - exact);
    }
    let mean = |power| errors.iter().map(|it| it.powi(power)).sum::<f64>() / errors.len() as f64;
    // 64 independent draws would be off by up to 1/16.
    assert!(mean(1).abs() < 0.015 && mean(2).sqrt() < 0.0625, "{} {}", mean(1), mean(2));
}
