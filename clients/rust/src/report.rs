use std::fmt;

use crate::gateway::GatewayError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Valid,
    Invalid,
    /// Something could not be checked, as when the gateway is down.
    Undetermined,
}

impl Verdict {
    pub fn of(result: &Result<(), Finding>) -> Self {
        result.as_ref().map_or_else(|finding| finding.code.verdict(), |()| Self::Valid)
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Valid => "valid",
            Self::Invalid => "invalid",
            Self::Undetermined => "undetermined",
        }
    }
}

macro_rules! codes {
    ($($verdict:ident { $($code:ident = $text:literal,)+ })+) => {
        /// Why evidence is not valid.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Code { $($($code,)+)+ }

        impl Code {
            pub fn verdict(self) -> Verdict {
                match self { $($(Self::$code)|+ => Verdict::$verdict,)+ }
            }

            /// The spelling that every verifier of the registry uses.
            pub fn as_str(self) -> &'static str {
                match self { $($(Self::$code => $text,)+)+ }
            }
        }
    };
}

codes! {
    Invalid {
        Malformed = "MALFORMED",
        BadSignature = "BAD_SIGNATURE",
        UntrustedKey = "UNTRUSTED_KEY",
        KeyOutsideWindow = "KEY_OUTSIDE_WINDOW",
        MessageMismatch = "MESSAGE_MISMATCH",
        LeafMismatch = "LEAF_MISMATCH",
        BadInclusionProof = "BAD_INCLUSION_PROOF",
        BatchMismatch = "BATCH_MISMATCH",
        TreeSizeMismatch = "TREE_SIZE_MISMATCH",
        WrongApp = "WRONG_APP",
        WrongNetwork = "WRONG_NETWORK",
        DomainNotCovered = "DOMAIN_NOT_COVERED",
        BodyMismatch = "BODY_MISMATCH",
        ForeignWallet = "FOREIGN_WALLET",
        BlockMismatch = "BLOCK_MISMATCH",
        StatusMismatch = "STATUS_MISMATCH",
        MissingAttestation = "MISSING_ATTESTATION",
        MissingProof = "MISSING_PROOF",
        BadCheckpoint = "BAD_CHECKPOINT",
        BadIndexProof = "BAD_INDEX_PROOF",
        IncompleteAnswer = "INCOMPLETE_ANSWER",
        ForkedLog = "FORKED_LOG",
        OmittedBatch = "OMITTED_BATCH",
    }
    Undetermined {
        GatewayUnavailable = "GATEWAY_UNAVAILABLE",
        AnchorNotFound = "ANCHOR_NOT_FOUND",
        BlockMoved = "BLOCK_MOVED",
        CatalogNotFound = "CATALOG_NOT_FOUND",
        KeyCompromised = "KEY_COMPROMISED",
        NewKeyMustBePinned = "NEW_KEY_MUST_BE_PINNED",
        AnchorPending = "ANCHOR_PENDING",
        RegistryDegraded = "REGISTRY_DEGRADED",
        StaleCheckpoint = "STALE_CHECKPOINT",
    }
}

/// A check that did not pass.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    pub code: Code,
    pub detail: String,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.code.as_str(), self.detail)
    }
}

impl std::error::Error for Finding {}

impl From<GatewayError> for Finding {
    fn from(GatewayError(detail): GatewayError) -> Self {
        Self { code: Code::GatewayUnavailable, detail }
    }
}

pub(crate) type Checked<T = ()> = Result<T, Finding>;

macro_rules! finding {
    ($code:ident, $($detail:tt)+) => {
        $crate::Finding { code: $crate::Code::$code, detail: format!($($detail)+) }
    };
}

/// Returns a finding unless the condition holds.
macro_rules! ensure {
    ($holds:expr, $($finding:tt)+) => {
        if !$holds {
            return Err($crate::report::finding!($($finding)+));
        }
    };
}

pub(crate) use {ensure, finding};

/// The first invalid result, whatever else could not be checked, or else the first undetermined one.
pub(crate) fn worst(results: impl IntoIterator<Item = Checked>) -> Checked {
    let mut first = Ok(());
    for result in results {
        if Verdict::of(&result) == Verdict::Invalid {
            return result;
        }
        first = first.and(result);
    }
    first
}
