//! How callers are recognised: keys, JWTs and certificates, and the rotation of each.

use std::io::{Read, Write};
use std::pin::pin;
use std::sync::{Arc, Mutex};

use futures::TryStreamExt;
use gustline_sdk::{Client, Code, Credentials};
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use serde_json::{Value, json};

use crate::access::{client_with, key};
use crate::harness::{Desk, eventually, mm82};
use crate::operating::is_serving;
use crate::wire::http;

#[tokio::test]
async fn a_key_works_from_when_it_is_added_until_it_is_removed_even_on_an_open_stream() {
    let mut desk = Desk::new();
    desk.write("access.toml", "");
    desk.start_server_with("--access access.toml");
    let token = key(&desk, "late", "reader");
    let client = client_with(&desk, &token).await;
    eventually(async || client.turbines(None).await.is_ok()).await;
    let mut followed = pin!(client.follow_events(Default::default()));
    followed.try_next().await.unwrap();
    desk.write("token", format!("{token}\n"));
    assert_eq!(desk.json("turbine list --token-file token"), json!([]));
    assert!(desk.refusal("turbine list").contains("GUSTLINE_TOKEN"));

    let sound = std::fs::read_to_string(desk.path("access.toml")).unwrap();
    desk.write("access.toml", "[[key");
    eventually(async || desk.log().contains("keeping the settings")).await;
    client.turbines(None).await.unwrap();
    desk.write("access.toml", sound + "expires = 2020-01-01T00:00:00Z");
    let error = followed.try_next().await.unwrap_err();
    assert!(
        error.code() == Code::Unauthenticated && error.to_string().contains("expired"),
        "{error}"
    );
}

/// Answers every request on loopback with what `text` then gives, and gives its URL.
fn published(text: impl Fn() -> String + Send + 'static) -> String {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/keys", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut socket in listener.incoming().flatten() {
            drop(socket.read(&mut [0; 4096]));
            let text = text();
            drop(write!(socket, "HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n{text}", text.len()));
        }
    });
    url
}

#[tokio::test]
async fn a_jwt_needs_the_right_key_algorithm_issuer_audience_and_time() {
    let signer = |algorithm| KeyPair::generate_for(algorithm).unwrap().serialize_der();
    let [own, foreign] =
        [0; 2].map(|_| EncodingKey::from_ec_der(&signer(&rcgen::PKCS_ECDSA_P256_SHA256)));
    let unlisted = EncodingKey::from_ec_der(&signer(&rcgen::PKCS_ECDSA_P384_SHA384));
    let keys = [(&own, Algorithm::ES256), (&unlisted, Algorithm::ES384)]
        .map(|(key, kind)| Jwk::from_encoding_key(key, kind).unwrap());
    let set = json!({"keys": [keys[0], keys[1], {"kty": "oct", "k": "c2VjcmV0"}]}).to_string();
    let mut desk = Desk::new();
    desk.write("keys.json", &set);
    let issuer = |name, keys: &str| {
        format!(
            "[[issuer]]\nissuer = '{name}'\naudience = 'gustline'\nkeys = '{keys}'\nalgorithms = ['ES256', 'RS256']\n"
        )
    };
    desk.write(
        "access.toml",
        issuer("filed", "keys.json")
            + &issuer("fetched", &published(move || set.clone()))
            + "roles_claim = 'realm.roles'",
    );
    desk.start_server_with("--access access.toml");

    let now = jiff::Timestamp::now().as_second();
    let sign = |algorithm, key: &EncodingKey, changes: Value| {
        let mut claims = json!({"iss": "filed", "aud": ["other", "gustline"], "exp": now + 3600, "sub": "s-1", "roles": ["staff", "admin"]});
        claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        jsonwebtoken::encode(&Header::new(algorithm), &claims, key).unwrap()
    };
    let changed = |changes| sign(Algorithm::ES256, &own, changes);
    let sound = changed(json!({}));
    let unsigned = format!("eyJhbGciOiJub25lIn0.{}.", sound.split('.').nth(1).unwrap());
    for (token, cause) in [
        (changed(json!({"exp": now - 120})), "expired"),
        (changed(json!({"nbf": now + 3000})), "not valid yet"),
        (changed(json!({"iss": "other"})), "another issuer"),
        (changed(json!({"iss": "filed", "aud": "other"})), "refused"),
        (changed(json!({"exp": null})), "no claim exp"),
        (changed(json!({"aud": null})), "no claim aud"),
        (changed(json!({"iss": null})), "no claim iss"),
        (changed(json!({"sub": null})), "no claim sub"),
        (changed(json!({"roles": "reader"})), "takes the role admin"),
        (changed(json!({"iss": "fetched"})), "takes the role admin"),
        (sign(Algorithm::ES256, &foreign, json!({})), "no key"),
        (sign(Algorithm::ES384, &unlisted, json!({})), "no key"),
        (
            sign(Algorithm::HS256, &EncodingKey::from_secret(b"secret").unwrap(), json!({})),
            "no key",
        ),
        (unsigned, "no signed JWT"),
    ] {
        let error = client_with(&desk, &token).await.create_turbine("T", mm82()).await.unwrap_err();
        assert!(error.to_string().contains(cause), "{cause}: {error}");
    }
    for (id, token) in
        [("T1", sound), ("T2", changed(json!({"iss": "fetched", "realm": {"roles": ["admin"]}})))]
    {
        assert_eq!(
            client_with(&desk, &token).await.create_turbine(id, mm82()).await.unwrap().updated_by,
            "jwt:s-1"
        );
    }
    assert!(!desk.log().contains("eyJ"));
}

/// An issuer on loopback, whose keys can change.
#[derive(Clone, Default)]
struct Issuer(Arc<Mutex<(Vec<Jwk>, usize)>>);

impl Issuer {
    /// Its entry in an access file.
    fn entry(&self) -> String {
        let own = self.clone();
        let url = published(move || {
            let (keys, fetches) = &mut *own.0.lock().unwrap();
            *fetches += 1;
            json!({"keys": keys}).to_string()
        });
        format!(
            "[[issuer]]\nissuer = 'i'\naudience = 'a'\nkeys = '{url}'\nalgorithms = ['ES256']\n"
        )
    }

    /// Publishes a key, and gives what signs claims with it.
    fn new_key(&self, id: &str) -> impl Fn(Value) -> String + use<> {
        let key = EncodingKey::from_ec_der(
            &KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap().serialize_der(),
        );
        let mut public = Jwk::from_encoding_key(&key, Algorithm::ES256).unwrap();
        let mut header = Header::new(Algorithm::ES256);
        public.common.key_id = Some(id.into());
        header.kid = Some(id.into());
        self.0.lock().unwrap().0.push(public);
        move |changes| {
            let mut claims = json!({"iss": "i", "aud": "a", "sub": "s", "exp": jiff::Timestamp::now().as_second() + 600});
            claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
            jsonwebtoken::encode(&header, &claims, &key).unwrap()
        }
    }
}

#[tokio::test]
async fn a_replica_is_ready_once_it_has_keys_and_takes_a_new_one_at_once_but_fetches_seldom() {
    let issuer = Issuer::default();
    let mut desk = Desk::new();
    desk.write("access.toml", issuer.entry());
    desk.start_server_with("--access access.toml --status-listen 127.0.0.1:0");
    assert!(!is_serving(desk.url("status")).await);
    drop(issuer.new_key("old"));
    eventually(async || is_serving(desk.url("status")).await).await;

    let fetches = issuer.0.lock().unwrap().1;
    let token = issuer.new_key("new")(json!({"roles": ["reader"]}));
    client_with(&desk, &token).await.turbines(None).await.unwrap();
    let stranger = client_with(&desk, &Issuer::default().new_key("made up")(json!({}))).await;
    for _ in 0..30 {
        assert_eq!(stranger.turbines(None).await.unwrap_err().code(), Code::Unauthenticated);
    }
    assert!(issuer.0.lock().unwrap().1 <= fetches + 3);
}

#[tokio::test]
async fn roles_come_from_a_mapping_from_scopes_and_from_a_client_with_dots() {
    let issuer = Issuer::default();
    let sign = issuer.new_key("only");
    let realm = |role| json!({"realm_access": {"roles": [role]}});
    let mapped = "roles_claim = 'realm_access.roles'\nroles = { wind-ops = ['admin'] }";
    for (settings, claims, is_admin) in [
        (mapped, realm("wind-ops"), true),
        (mapped, realm("admin"), false),
        ("roles_claim = 'scope'", json!({"scope": "openid admin email"}), true),
        ("", json!({"roles": "openid admin email"}), false),
        (
            "roles_claim = 'resource_access.wind.example.com.roles'",
            json!({"resource_access": {"wind.example.com": {"roles": ["admin"]}}}),
            true,
        ),
    ] {
        let mut desk = Desk::new();
        desk.write("access.toml", issuer.entry() + settings);
        desk.start_server_with("--access access.toml");
        let added = client_with(&desk, &sign(claims)).await.create_turbine("T1", mm82()).await;
        assert_eq!(
            added.err().map(|error| error.code()),
            (!is_admin).then_some(Code::PermissionDenied),
            "{settings}"
        );
    }
}

#[tokio::test]
async fn a_stream_outlives_its_token_if_there_is_a_fresh_one() {
    let issuer = Issuer::default();
    let sign = issuer.new_key("only");
    let mut desk = Desk::new();
    desk.write("access.toml", issuer.entry());
    desk.start_server_with("--access access.toml");
    // Clocks may differ by 30 s, so this has four more.
    desk.write(
        "token",
        sign(json!({"roles": ["reader"], "exp": jiff::Timestamp::now().as_second() - 26})),
    );
    let file = desk.path("token");
    let credentials = Credentials::default().token_from(move || std::fs::read_to_string(&file));
    let client = Client::connect_with(desk.url("listening"), credentials).await.unwrap();
    let mut followed = pin!(client.follow_events(Default::default()));
    followed.try_next().await.unwrap();
    desk.write("token", sign(json!({"roles": ["reader"]})));
    assert!(followed.try_next().await.unwrap().is_some(), "the first message of the second call");
}

/// Writes `NAME.pem`, and a certificate and key signed by it for each of `holders`.
fn authority(desk: &Desk, name: &str, holders: &[&str]) {
    let named = |name: &str, hosts: &[&str]| {
        let mut params =
            CertificateParams::new(hosts.iter().map(|&host| host.to_owned()).collect::<Vec<_>>())
                .unwrap();
        params.distinguished_name.push(DnType::CommonName, name);
        params
    };
    let mut params = named(name, &[]);
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let issuer = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
    desk.write(&format!("{name}.pem"), issuer.pem());
    for holder in holders {
        let key = KeyPair::generate().unwrap();
        let hosts = if *holder == "server" { &["127.0.0.1"][..] } else { &[] };
        desk.write(
            &format!("{holder}.pem"),
            named(holder, hosts).signed_by(&key, &issuer).unwrap().pem(),
        );
        desk.write(&format!("{holder}.key"), key.serialize_pem());
    }
}

#[tokio::test]
async fn tls_carries_both_protocols_and_takes_up_a_new_certificate() {
    let mut desk = Desk::new();
    authority(&desk, "old", &["server"]);
    desk.start_server_with("--tls-cert server.pem --tls-key server.key");
    desk.run("turbine add T1 --rated-power-kw 2000 --ca-cert old.pem");
    let pem = |name: &str| std::fs::read(desk.path(name)).unwrap();
    let web = http()
        .tls_certs_only([reqwest::Certificate::from_pem(&pem("old.pem")).unwrap()])
        .http1_only();
    let request = web
        .build()
        .unwrap()
        .post(format!("{}/gustline.v1.TurbineService/ListTurbines", desk.url("listening")));
    let reply = request.header("content-type", "application/json").send().await.unwrap();
    assert!(reply.text().await.unwrap().contains("turbines/T1"));

    authority(&desk, "new", &["server"]);
    let trusting = async |name| {
        Client::connect_with(desk.url("listening"), Credentials::default().ca_pem(pem(name))).await
    };
    eventually(async || trusting("new.pem").await.is_ok()).await;
    assert!(trusting("old.pem").await.unwrap_err().to_string().contains("CA trusted"));
}

#[test]
fn mutual_tls_admits_the_authoritys_certificates_with_their_roles() {
    let mut desk = Desk::new();
    authority(&desk, "ca", &["server", "ops", "visitor"]);
    authority(&desk, "foreign", &["intruder"]);
    let tls = "--tls-cert server.pem --tls-key server.key --tls-client-ca ca.pem";
    let list_as = |who| {
        format!("turbine list --ca-cert ca.pem --client-cert {who}.pem --client-key {who}.key")
    };
    desk.start_server_with(tls);
    desk.run(&list_as("visitor"));
    for words in ["turbine list --ca-cert ca.pem", &list_as("intruder")] {
        assert!(desk.refusal(words).contains("certificate"));
    }
    desk.kill_server();
    desk.write("access.toml", "[[certificate]]\nname = 'ops'\nroles = ['admin']");
    desk.start_server_with(&format!("{tls} --access access.toml"));
    assert!(desk.refusal(&list_as("visitor")).contains("visitor has no roles"));
    desk.run(&list_as("ops").replace("list", "add T1 --rated-power-kw 1"));
    assert_eq!(
        desk.json(&list_as("ops").replace("turbine list", "store history"))[0]["by"],
        "certificate:ops"
    );
}

#[test]
fn a_server_does_not_start_on_security_files_that_will_not_do() {
    let desk = Desk::new();
    authority(&desk, "ca", &["server", "other"]);
    for (flags, cause) in [
        ("--access absent.toml", "absent.toml"),
        ("--tls-client-ca ca.pem", "needs both"),
        ("--tls-cert server.pem --tls-key other.key", "will not do with the key"),
        ("--tls-cert server.key --tls-key server.pem", "no certificate"),
    ] {
        assert!(
            desk.refusal(&format!("serve --listen 127.0.0.1:0 {flags}")).contains(cause),
            "{flags}"
        );
    }
}
