//! The names by which a client certificate can be given roles.

use x509_parser::extensions::GeneralName;

/// Its URIs and DNS names, then its common name. None if it cannot be parsed.
pub(crate) fn names_in(der: &[u8]) -> Vec<String> {
    let Ok((_, certificate)) = x509_parser::parse_x509_certificate(der) else { return vec![] };
    let others = certificate.subject_alternative_name().ok().flatten();
    let others =
        others.iter().flat_map(|others| &others.value.general_names).filter_map(
            |name| match name {
                GeneralName::URI(name) | GeneralName::DNSName(name) => Some(*name),
                _ => None,
            },
        );
    let common = certificate.subject().iter_common_name().filter_map(|name| name.as_str().ok());
    others.chain(common).map(str::to_owned).collect()
}
