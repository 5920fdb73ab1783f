//! The native methods of the jar's `Native` classes. JSON and text cross as UTF-8 in byte arrays.
#![expect(unsafe_code, reason = "exports symbols by name")]

use jni_sys::{jint, jlong, jobject};
use rowcache_abi::Get;
use rowcache_abi::load::Region;

use crate::exchange::{Exchange, Reply};
use crate::jvm::{ByteArray, Env, Handle};
use crate::server::ServerCache;
use crate::views;

/// Rises with any change to these methods or to the bytes that they exchange. `NativeLibrary`
/// refuses a library whose number is not its own.
const PROTOCOL: jint = 5;

/// Exports native methods of one Java class. Each runs behind [`Env::fenced`].
macro_rules! methods {
    ($class:ident: $(fn $name:ident($env:ident $(, $argument:ident: $type:ty)*) -> $result:ty $body:block)*) => {$(
        const _: () = {
            #[unsafe(export_name = concat!("Java_rowcache_hbase_jni_", stringify!($class), "_", stringify!($name)))]
            extern "system" fn method($env: Env, _this: jobject $(, $argument: $type)*) -> $result {
                $env.fenced(|| Ok($body))
            }
        };
    )*};
}

methods! { NativeLibrary:
    fn protocol(env) -> jint { PROTOCOL }
}

methods! { NativeCache:
    fn start(env, settings: ByteArray) -> Handle<ServerCache> {
        Handle::new(ServerCache::start(&serde_json::from_slice(&env.to_vec(&settings)?)?)?)
    }

    fn open(env, cache: Handle<ServerCache>, descriptor: ByteArray) -> Handle<Region> {
        let descriptor = serde_json::from_slice(&env.to_vec(&descriptor)?)?;
        cache.get().instance.open_region(&descriptor)?.map(Handle::new).unwrap_or_default()
    }

    fn control(env, cache: Handle<ServerCache>, request: ByteArray) -> ByteArray {
        let request = serde_json::from_slice(&env.to_vec(&request)?)?;
        env.new_array(cache.get().instance.control(&request)?.to_string().as_bytes())?
    }

    fn render(env, request: ByteArray) -> ByteArray {
        env.new_array(views::render(&serde_json::from_slice(&env.to_vec(&request)?)?).as_bytes())?
    }

    fn takeLog(env, cache: Handle<ServerCache>) -> ByteArray {
        env.new_array(cache.get().take_log().to_string().as_bytes())?
    }

    fn stop(env, cache: Handle<ServerCache>) -> () { cache.get().instance.stop() }

    fn release(env, cache: Handle<ServerCache>) -> () { cache.release() }
}

methods! { NativeRegion:
    fn get(env, region: Handle<Region>, bytes: ByteArray, len: jint, capacity: jint) -> jlong {
        exchange(&env, &bytes, len, capacity, |exchange| exchange.get(region.get()))?
    }

    fn fill(env, region: Handle<Region>, bytes: ByteArray, len: jint, capacity: jint) -> jlong {
        exchange(&env, &bytes, len, capacity, |exchange| exchange.fill(region.get()))?
    }

    fn pass(env, region: Handle<Region>, flags: jint) -> () {
        let get = Get { flags: flags.cast_unsigned(), ..Get::whole_row(&[], 0) };
        region.get().get(&get, &mut Vec::new());
    }

    fn wants(env, region: Handle<Region>, bytes: ByteArray, len: jint) -> jlong {
        exchange(&env, &bytes, len, 0, |exchange| exchange.wants(region.get()))?
    }

    fn took(env, region: Handle<Region>, nanos: jlong) -> () { region.get().took(nanos.try_into()?) }

    fn holdsFamily(env, region: Handle<Region>, name: ByteArray) -> jint {
        region.get().holds_family(&env.to_vec(&name)?).into()
    }

    fn rowVersion(env, region: Handle<Region>, row: ByteArray) -> jlong {
        region.get().row_version(&env.to_vec(&row)?).map_or(0, |version| version.get().cast_signed())
    }

    fn report(env, region: Handle<Region>, row: ByteArray, report: jint) -> () {
        region.get().report(&env.to_vec(&row)?, report.try_into()?)
    }

    fn prefetch(env, region: Handle<Region>, bytes: ByteArray, len: jint) -> jlong {
        exchange(&env, &bytes, len, 0, |exchange| exchange.prefetch(region.get()))?
    }

    fn canAnswerNow(env, region: Handle<Region>, bytes: ByteArray, len: jint) -> jlong {
        exchange(&env, &bytes, len, 0, |exchange| exchange.can_answer_now(region.get()))?
    }
    fn settle(env, region: Handle<Region>, report: jint) -> () { region.get().settle(report.try_into()?) }

    fn beforeWrites(env, region: Handle<Region>, bytes: ByteArray, len: jint) -> jlong {
        exchange(&env, &bytes, len, 0, |exchange| exchange.before_writes(region.get()))?
    }

    fn afterWrites(env, region: Handle<Region>, bytes: ByteArray, len: jint) -> jlong {
        exchange(&env, &bytes, len, 0, |exchange| exchange.after_writes(region.get()))?
    }

    fn afterPuts(env, region: Handle<Region>, bytes: ByteArray, len: jint) -> jlong {
        exchange(&env, &bytes, len, 0, |exchange| exchange.after_puts(region.get()))?
    }

    fn afterPutsWithCells(env, region: Handle<Region>, bytes: ByteArray, len: jint) -> jlong {
        exchange(&env, &bytes, len, 0, |exchange| exchange.after_puts_with_cells(region.get()))?
    }

    fn takeOutput(env, bytes: ByteArray) -> () {
        Exchange::with(|exchange| {
            let written = env.write(&bytes, exchange.output(env.len(&bytes)));
            exchange.trim();
            written
        })?
    }

    fn beforeBulkLoad(env, region: Handle<Region>) -> () { region.get().before_bulk_load() }

    fn afterBulkLoad(env, region: Handle<Region>) -> () { region.get().after_bulk_load() }

    fn fail(env, region: Handle<Region>, reason: ByteArray) -> () {
        region.get().fail(&String::from_utf8_lossy(&env.to_vec(&reason)?))
    }

    fn close(env, region: Handle<Region>, proofs: ByteArray) -> () {
        region.get().close(&serde_json::from_slice(&env.to_vec(&proofs)?)?)
    }

    fn release(env, region: Handle<Region>) -> () { region.release() }
}

/// Runs `call` on the first `len` of Java's `bytes`, and writes its output over them. An output
/// longer than `capacity` waits for `takeOutput`.
#[inline]
fn exchange(
    env: &Env,
    bytes: &ByteArray,
    len: jint,
    capacity: jint,
    call: impl FnOnce(&mut Exchange) -> Reply,
) -> crate::jvm::Outcome<jlong> {
    Exchange::with(|exchange| {
        env.read(bytes, len.try_into()?, &mut exchange.request)?;
        let reply = call(exchange);
        if reply.output_len() <= capacity.try_into()? {
            if reply.output_len() != 0 {
                env.write(bytes, exchange.output(reply.output_len()))?;
            }
            exchange.trim();
        }
        Ok(reply.packed())
    })
}
