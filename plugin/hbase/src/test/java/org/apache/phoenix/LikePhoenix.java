package org.apache.phoenix;

import org.apache.omid.LikeOmid;

/** An observer in Phoenix's package, from no release of Phoenix. */
public class LikePhoenix extends LikeOmid {
  /** Named as Phoenix's indexer of transactional tables is. */
  public static final class Transactional extends LikePhoenix {}
}
