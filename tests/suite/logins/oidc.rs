//! Apache Kafka checks the signatures of a stand-in token server, and ends a session with its token.

use std::path::Path;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use hmac::{Hmac, KeyInit, Mac};
use kithgraph::model::time::Time;
use native_tls::{Identity, TlsAcceptor};
use serde_json::json;

use super::{Request, serve};
use crate::support::broker::Broker;
use crate::support::driver::{clique, lines};
use crate::support::instance::Deployment;
use crate::support::{ROOT, eventually, finish};

const SIGNING_KEY: &[u8] = b"thirty-two bytes, or some more of them";
const SECRET: &str = "made-up+secret";
const LIFE_SECONDS: i64 = 6;

#[derive(Default)]
struct TokenServer {
    is_down: AtomicBool,
    issued: AtomicU64,
}

impl TokenServer {
    /// The scope that is asked for becomes the token's audience.
    fn answer(&self, request: Request) -> (u16, String) {
        let basic = format!("Basic {}", BASE64_STANDARD.encode(format!("admin:{SECRET}")));
        if self.is_down.load(Relaxed) {
            return (503, String::new());
        }
        let scope = request.body.strip_prefix("grant_type=client_credentials&scope=");
        if request.line != "POST /token" || !request.has("authorization", &basic) {
            return (401, json!({"error": "invalid_client"}).to_string());
        }
        let now = Time::wall().seconds();
        let claims = json!({"sub": "admin", "aud": scope, "iss": "tests", "iat": now, "exp": now + LIFE_SECONDS + 1});
        let parts = [json!({"alg": "HS256", "kid": "only"}), claims];
        let signed = parts.map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
        let mac = Hmac::<sha2::Sha256>::new_from_slice(SIGNING_KEY).unwrap().chain_update(&signed);
        let token =
            format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(mac.finalize().into_bytes()));
        self.issued.fetch_add(1, Relaxed);
        (200, json!({"access_token": token, "expires_in": LIFE_SECONDS}).to_string())
    }
}

fn start_broker() -> Broker {
    let broker = Broker::new(&["--secure"]);
    let key = json!({"kty": "oct", "kid": "only", "alg": "HS256", "k": BASE64_URL_SAFE_NO_PAD.encode(SIGNING_KEY)});
    std::fs::write(broker.folder.join("keys.json"), json!({"keys": [key]}).to_string()).unwrap();
    let keys = format!("file:{}/keys.json", broker.folder.display());
    let (own, package) =
        ("listener.name.client.oauthbearer", "org.apache.kafka.common.security.oauthbearer");
    let settings = format!(
        "sasl.enabled.mechanisms=SCRAM-SHA-512,PLAIN,OAUTHBEARER
        sasl.oauthbearer.jwks.endpoint.url={keys}
        sasl.oauthbearer.expected.audience=kafka
        sasl.oauthbearer.expected.issuer=tests
        sasl.oauthbearer.clock.skew.seconds=0
        {own}.connections.max.reauth.ms=60000
        {own}.sasl.jaas.config={package}.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub=\"unused\";
        {own}.sasl.server.callback.handler.class={package}.OAuthBearerValidatorCallbackHandler\n"
    );
    std::fs::write(broker.folder.join("extra.properties"), settings).unwrap();
    let mut start = Command::new(Path::new(ROOT).join("scripts/kafka"));
    start.env("KAFKA_OPTS", format!("-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={keys}"));
    let port = broker.address.rsplit(':').next().unwrap();
    finish(start.arg("start").arg(&broker.folder).args([port, "--secure"]), "").ok();
    broker
}

/// The service logs in and publishes. The token server then fails for longer than a token lives,
/// and comes back. Meanwhile `check` meets each way in which a login can be wrong.
#[test]
fn tokens_are_fetched_and_renewed_and_each_refusal_names_its_cause() {
    let (broker, server) = (start_broker(), Arc::<TokenServer>::default());
    let file = |name| std::fs::read(broker.folder.join(name)).unwrap();
    let password = String::from_utf8(file("keystore.password")).unwrap();
    let tls =
        TlsAcceptor::new(Identity::from_pkcs12(&file("broker.p12"), &password).unwrap()).unwrap();
    let start =
        |server: Arc<TokenServer>| serve(Some(tls.clone()), move |request| server.answer(request));
    let ca = broker.folder.join("ca.pem").display().to_string();
    let secure = Deployment::new(&broker, "oidc").with(&[
        "analyses=trust",
        "kafka.client.security.protocol=SASL_SSL",
        &format!("kafka.client.ssl.ca.location={ca}"),
    ]);
    let with_server = |url: String| {
        secure.with(&[
            "kafka.client.sasl.mechanism=OAUTHBEARER",
            "kafka.client.sasl.oauthbearer.method=oidc",
            &format!("kafka.client.sasl.oauthbearer.token.endpoint.url={url}/token"),
            &format!("kafka.client.https.ca.location={ca}"),
            "kafka.client.sasl.oauthbearer.client.id=admin",
            &format!("kafka.client.sasl.oauthbearer.client.secret={SECRET}"),
            "kafka.client.sasl.oauthbearer.scope=kafka",
            "kafka.client.sasl.oauthbearer.extensions=logicalCluster=one,identityPoolId=two",
        ])
    };
    let (service, steady) =
        (with_server(start(server.clone())), with_server(start(Arc::default())));

    std::thread::scope(|scope| {
        for (setting, saying) in [
            ("sasl.oauthbearer.client.secret=wrong-secret", "401 Unauthorized, invalid_client"),
            ("https.ca.location=probe", "for a private CA"),
            ("sasl.oauthbearer.scope=other", "trusts the token's issuer and audience"),
            ("sasl.oauthbearer.extensions=no_letters=1", "cannot be used"),
        ] {
            let mut check = steady.with(&[&format!("kafka.client.{setting}")]).command("check");
            scope.spawn(move || {
                let said = finish(&mut check, "").fails(1, saying);
                assert!(!format!("{}{}", said.stdout, said.stderr).contains("wrong-secret"));
            });
        }
        // This broker is no MSK, but it is offered the token, and its refusal is explained.
        let mut msk = secure.with(&["kafka.client.sasl.mechanism=AWS_MSK_IAM"]).command("check");
        msk.env_clear().envs([
            ("AWS_REGION", "eu-west-1"),
            ("AWS_ACCESS_KEY_ID", "MADEUP"),
            ("AWS_SECRET_ACCESS_KEY", "made-up"),
            ("AWS_EC2_METADATA_DISABLED", "true"),
        ]);
        scope.spawn(move || {
            finish(&mut msk, "").fails(1, "from the environment").fails(1, "kafka-cluster:Connect")
        });

        let checked = finish(&mut steady.command("check"), "").ok();
        assert!(checked.stdout.contains("got a token from 127.0.0.1"), "{}", checked.stdout);
        steady.send(&lines(&clique(&["a", "b", "c", "d", "e"], 1)));
        let instance = service.run();
        service.await_progress();
        assert_eq!(service.tables(&["members"]).keys("members").len(), 5);
        eventually(|| (server.issued.load(Relaxed) > 1).then_some(()).ok_or("no renewal".into()));

        server.is_down.store(true, Relaxed);
        instance.await_readiness(503, "cannot get a token from 127.0.0.1: it answered 503");
        steady.send(&lines(&clique(&["f", "g", "h", "i", "j"], 2)));
        server.is_down.store(false, Relaxed);
        service.await_progress();
        assert_eq!(service.tables(&["members"]).keys("members").len(), 10);
        instance.await_readiness(200, "");
        let log = instance.terminate();
        assert!(log.contains("cannot renew the token") && !log.contains(SECRET), "{log}");
    });
}
