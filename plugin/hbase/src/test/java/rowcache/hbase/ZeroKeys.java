package rowcache.hbase;

import java.security.Key;
import java.util.Arrays;
import javax.crypto.spec.SecretKeySpec;
import org.apache.hadoop.hbase.io.crypto.KeyProvider;

/** A master key of zeros under every name, so that a test can make an encrypted family. */
public final class ZeroKeys implements KeyProvider {
  @Override
  public void init(String parameters) {}

  @Override
  public Key getKey(String alias) {
    return new SecretKeySpec(new byte[16], "AES");
  }

  @Override
  public Key[] getKeys(String[] aliases) {
    return Arrays.stream(aliases).map(this::getKey).toArray(Key[]::new);
  }
}
