//! The clients of S3, GCS and Azure.
//!
//! Given no credentials, object_store asks the machine's metadata service for some, and so acts
//! with whatever rights the machine has. Here that takes an explicit option.

use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey};
use object_store::{ClientOptions, ObjectStore, RetryConfig};

use super::location::{Location, refusal};
use crate::Result;

/// The default retries last three minutes, far past any caller's patience.
fn retries() -> RetryConfig {
    RetryConfig { max_retries: 3, retry_timeout: Duration::from_secs(5), ..RetryConfig::default() }
}

/// `Store` gives each request a time that fits its size, which the default of 30 s would cut short.
fn client() -> ClientOptions {
    ClientOptions::new().with_timeout_disabled()
}

/// The location's options laid over `variables`, of which only those with `prefix` count.
fn options<K: FromStr>(
    location: &Location,
    prefix: &str,
    variables: impl Iterator<Item = (String, String)>,
) -> Result<Vec<(K, String)>> {
    let variables = variables.filter(|(name, value)| name.starts_with(prefix) && !value.is_empty());
    let known =
        variables.filter_map(|(name, value)| Some(Ok((name.to_lowercase().parse().ok()?, value))));
    let given = location.options.iter().map(|(key, value)| match key.to_lowercase().parse() {
        Ok(key) => Ok((key, value.clone())),
        Err(_) => Err(refusal(format!("has no option \"{key}\"; check its spelling"))),
    });
    known.chain(given).collect()
}

fn environment() -> impl Iterator<Item = (String, String)> {
    // Tests must not find the real credentials of whoever runs them.
    let variables = std::env::vars_os().filter(|_| !cfg!(test));
    variables
        .filter_map(|(name, value)| Some((name.into_string().ok()?, value.into_string().ok()?)))
}

/// Refuses a client unless it has every key of one of the `ways` to sign in.
fn require_credentials<K: PartialEq>(
    location: &Location,
    options: &[(K, String)],
    ways: &[&[K]],
    usual: &str,
) -> Result<()> {
    let has = |key: &K| options.iter().any(|(own, _)| own == key);
    if location.ambient_credentials || ways.iter().any(|keys| keys.iter().all(has)) {
        return Ok(());
    }
    Err(refusal(format!(
        "has no credentials; set {usual}, or allow the machine's own with --ambient-credentials"
    )))
}

pub(super) fn s3(location: &Location) -> Result<Arc<dyn ObjectStore>> {
    use AmazonS3ConfigKey::{AccessKeyId, RoleArn, SecretAccessKey, WebIdentityTokenFile};
    let options = options(location, "AWS_", environment())?;
    let ways: [&[_]; 2] = [&[AccessKeyId, SecretAccessKey], &[WebIdentityTokenFile, RoleArn]];
    require_credentials(location, &options, &ways, "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")?;
    let builder = AmazonS3Builder::new()
        .with_url(&location.url)
        .with_retry(retries())
        .with_client_options(client());
    let builder =
        options.into_iter().fold(builder, |builder, (key, value)| builder.with_config(key, value));
    Ok(Arc::new(builder.build().map_err(refusal)?))
}

pub(super) fn gcs(location: &Location) -> Result<Arc<dyn ObjectStore>> {
    use GoogleConfigKey::{ApplicationCredentials, BearerToken, ServiceAccount, ServiceAccountKey};
    let options = options(location, "GOOGLE_", environment())?;
    let ways: [&[_]; 4] =
        [&[ServiceAccount], &[ServiceAccountKey], &[ApplicationCredentials], &[BearerToken]];
    require_credentials(location, &options, &ways, "GOOGLE_APPLICATION_CREDENTIALS")?;
    let builder = GoogleCloudStorageBuilder::new()
        .with_url(&location.url)
        .with_retry(retries())
        .with_client_options(client());
    let builder =
        options.into_iter().fold(builder, |builder, (key, value)| builder.with_config(key, value));
    Ok(Arc::new(builder.build().map_err(refusal)?))
}

/// App Service and Container Apps name their identity's endpoint without the prefix.
fn as_azure_s((name, value): (String, String)) -> (String, String) {
    (if name == "IDENTITY_ENDPOINT" { "AZURE_MSI_ENDPOINT".to_owned() } else { name }, value)
}

pub(super) fn azure(location: &Location) -> Result<Arc<dyn ObjectStore>> {
    use AzureConfigKey::{
        AccessKey, AuthorityId, ClientId, ClientSecret, CredentialType, FederatedTokenFile, SasKey,
        Token,
    };
    let mut options = options(location, "AZURE_", environment().map(as_azure_s))?;
    // This would send the client to the metadata service although it has a key.
    options.retain(|(key, value)| {
        location.ambient_credentials || *key != CredentialType || value != "managed_identity"
    });
    let ways: [&[_]; 5] = [
        &[AccessKey],
        &[SasKey],
        &[Token],
        &[ClientId, AuthorityId, ClientSecret],
        &[ClientId, AuthorityId, FederatedTokenFile],
    ];
    require_credentials(
        location,
        &options,
        &ways,
        "AZURE_STORAGE_ACCOUNT_NAME and AZURE_STORAGE_ACCOUNT_KEY",
    )?;
    let builder = MicrosoftAzureBuilder::new()
        .with_url(&location.url)
        .with_retry(retries())
        .with_client_options(client());
    let builder =
        options.into_iter().fold(builder, |builder, (key, value)| builder.with_config(key, value));
    Ok(Arc::new(builder.build().map_err(refusal)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    const LOOPBACK: &str = "http://127.0.0.1:9";

    /// Opening a location sends no request.
    fn open(url: &str, options: &[(&str, &str)]) -> Result<Arc<dyn ObjectStore>> {
        let options =
            options.iter().map(|&(key, value)| (key.to_owned(), value.to_owned())).collect();
        Location { options, ..Location::new(url) }.open()
    }

    #[test]
    fn each_cloud_opens_with_credentials_and_is_refused_without() {
        let clouds: [(_, &[_]); 3] = [
            (
                "s3://b/p",
                &[
                    ("endpoint", LOOPBACK),
                    ("access_key_id", "dummy"),
                    ("secret_access_key", "dummy"),
                ],
            ),
            (
                "gs://b/p",
                &[
                    ("base_url", LOOPBACK),
                    (
                        "service_account_key",
                        r#"{"private_key":"","private_key_id":"","client_email":"","disable_oauth":true}"#,
                    ),
                ],
            ),
            (
                "az://b/p",
                &[("endpoint", LOOPBACK), ("account_name", "dummy"), ("account_key", "ZHVtbXk=")],
            ),
        ];
        for (url, options) in clouds {
            open(url, options).unwrap();
            let error = open(url, &options[..options.len() - 1]).unwrap_err();
            assert!(error.to_string().contains("no credentials"), "{url}: {error}");
        }
    }

    #[test]
    fn azure_s_identity_endpoint_is_taken_and_no_client_has_a_time_limit_of_its_own() {
        let variables = [("IDENTITY_ENDPOINT".to_owned(), LOOPBACK.to_owned())].into_iter();
        let found = options(&Location::default(), "AZURE_", variables.map(as_azure_s));
        assert_eq!(found, Ok(vec![(AzureConfigKey::MsiEndpoint, LOOPBACK.to_owned())]));
        assert_eq!(client().get_config_value(&object_store::ClientConfigKey::Timeout), None);
    }

    #[test]
    fn a_misspelt_option_is_refused_without_its_value() {
        let error = open("s3://b", &[("endpoint", LOOPBACK), ("secret_acces_key", "hush")])
            .unwrap_err()
            .to_string();
        assert!(error.contains("secret_acces_key") && !error.contains("hush"), "{error}");
    }

    #[test]
    fn options_come_after_the_variables_of_their_own_cloud() {
        let variables =
            [("AWS_REGION", "a"), ("AWS_PROFILE", "b"), ("REGION", "c"), ("AWS_ACCESS_KEY_ID", "")];
        let variables =
            variables.into_iter().map(|(name, value)| (name.to_owned(), value.to_owned()));
        let location =
            Location { options: vec![("region".into(), "d".into())], ..Location::default() };
        let region = AmazonS3ConfigKey::Region;
        assert_eq!(
            options(&location, "AWS_", variables),
            Ok(vec![(region, "a".into()), (region, "d".into())])
        );
    }
}
