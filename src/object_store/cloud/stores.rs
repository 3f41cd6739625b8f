//! The store behind a URL, and the runtime that serves its requests.

use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::Thread;
use std::time::Duration;

use ::object_store::aws::AmazonS3Builder;
use ::object_store::azure::MicrosoftAzureBuilder;
use ::object_store::gcp::GoogleCloudStorageBuilder;
use ::object_store::http::HttpBuilder;
use ::object_store::path::Path;
use ::object_store::{ClientOptions, ObjectStore};
use tokio::runtime::{Builder, Handle};
use url::Url;

use crate::Result;
use crate::error::invalid;
use crate::io::split_url;
use crate::object_store::store_error;

/// Stores are kept for their connections and credentials, but a process may see any number of signed addresses.
const MOST_STORES: usize = 64;
/// A whole download may take any time, but not this long without a byte.
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

/// An object, or the start of some objects' names.
#[derive(Clone)]
pub(super) struct Place {
    pub(super) store: Arc<dyn ObjectStore>,
    pub(super) path: Path,
    /// The scheme and bucket.
    pub(super) origin: String,
    pub(super) runtime: Handle,
}

type Variables = Vec<(String, String)>;

struct Shared {
    /// A forked process inherits neither the threads nor the connections.
    process: u32,
    runtime: Handle,
    /// By their address and the environment that they were made in.
    stores: BTreeMap<(String, Variables), Arc<dyn ObjectStore>>,
}

static SHARED: Mutex<Option<Shared>> = Mutex::new(None);

impl Place {
    pub(super) fn of(url: &std::path::Path) -> Result<Self> {
        let (scheme, rest) = split_url(url).ok_or_else(|| invalid!("this is not a URL"))?;
        let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
        let origin = format!("{scheme}://{bucket}");
        // As in the providers' own tools, a key is taken as it stands. Only a web address has escapes.
        let (address, path) = if scheme.starts_with("http") {
            let mut address = Url::parse(&format!("{origin}/{key}")).map_err(|error| invalid!("{error}"))?;
            let path = Path::from_url_path(address.path());
            address.set_path("");
            (address.into(), path)
        } else {
            (origin.clone(), Path::parse(key))
        };
        let path = path.map_err(|error| invalid!("{error}"))?;
        let (store, runtime) = shared_store(address)?;
        Ok(Self { store, path, origin, runtime })
    }

    pub(super) fn is_on_the_web(&self) -> bool {
        self.origin.starts_with("http")
    }

    /// Runs `work` on this thread. Unlike Tokio's own `block_on`, it may be called inside another runtime.
    pub(super) fn wait<T>(&self, work: impl Future<Output = T>) -> T {
        let _entered = self.runtime.enter();
        let waker = Waker::from(Arc::new(Unpark(std::thread::current())));
        let mut work = pin!(tokio::task::unconstrained(work));
        loop {
            match work.as_mut().poll(&mut Context::from_waker(&waker)) {
                Poll::Ready(outcome) => return outcome,
                Poll::Pending => std::thread::park(),
            }
        }
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// The store for the scheme and bucket or host of `url`.
#[cfg(feature = "datafusion")]
pub(crate) fn store_at(url: &Url) -> Result<Arc<dyn ObjectStore>> {
    shared_store(url[..url::Position::BeforePath].to_owned()).map(|(store, _)| store)
}

fn shared_store(address: String) -> Result<(Arc<dyn ObjectStore>, Handle)> {
    let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
    std::mem::forget(shared.take_if(|shared| shared.process != std::process::id()));
    let shared = match &mut *shared {
        Some(shared) => shared,
        none => {
            let runtime = Builder::new_multi_thread()
                .worker_threads(2)
                .thread_name("colbridge-io")
                .enable_all()
                .build()?;
            let runtime = Box::leak(Box::new(runtime)).handle().clone();
            none.insert(Shared { process: std::process::id(), runtime, stores: BTreeMap::new() })
        }
    };
    let is_setting = |name: &str| ["AWS_", "GOOGLE_", "AZURE_"].iter().any(|start| name.starts_with(start));
    let variables =
        std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
    let key = (address, variables.filter(|(name, _)| is_setting(name)).collect());
    if !shared.stores.contains_key(&key) {
        if shared.stores.len() >= MOST_STORES {
            shared.stores.clear();
        }
        shared.stores.insert(key.clone(), new_store(&key.0).map_err(store_error)?);
    }
    Ok((shared.stores[&key].clone(), shared.runtime.clone()))
}

fn new_store(address: &str) -> ::object_store::Result<Arc<dyn ObjectStore>> {
    Ok(match address.split(':').next() {
        Some("s3" | "s3a") => Arc::new(AmazonS3Builder::from_env().with_url(address).build()?),
        Some("gs") => Arc::new(GoogleCloudStorageBuilder::from_env().with_url(address).build()?),
        Some("http" | "https") => {
            let client = ClientOptions::new().with_allow_http(address.starts_with("http:"));
            let client = client.with_timeout_disabled().with_read_timeout(LONGEST_SILENCE);
            Arc::new(HttpBuilder::new().with_url(address).with_client_options(client).build()?)
        }
        _ => Arc::new(MicrosoftAzureBuilder::from_env().with_url(address).build()?),
    })
}
