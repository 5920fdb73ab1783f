/* The real row cache, except that it never hears of writes, and so serves stale rows. */
#include <dlfcn.h>
#include <stdlib.h>

#include "rowcache.h"

const RcObserverTable *rowcache_observer(void) {
  static RcObserverTable table;
  const RcObserverTable *(*real)(void) =
      dlsym(dlopen(getenv("REAL_LIBRARY"), RTLD_NOW), "rowcache_observer");
  table = *real();
  table.before_writes = NULL;
  table.after_writes = NULL;
  table.after_puts = NULL;
  return &table;
}
