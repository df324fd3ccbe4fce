//! How callers are recognised: keys, JWTs and certificates, and the rotation of each.

use std::io::{Read, Write};
use std::pin::pin;

use futures::TryStreamExt;
use gustline_sdk::{Client, Code, Credentials};
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use serde_json::{Value, json};

use crate::access::{client_with, key};
use crate::harness::{Desk, eventually, mm82};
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

/// Answers every request on loopback with `text`, and gives its URL.
fn published(text: String) -> String {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/keys", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut socket in listener.incoming().flatten() {
            drop(socket.read(&mut [0; 4096]));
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
            + &issuer("fetched", &published(set))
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
