-- Makes a jar if need be and replaces its policy.
-- args:   name, policy (JSON text), maxCookies, readOnly, ttlMs
-- result: the description
--@include jars/lib/evict

local jar = jarKeys(args.name)
ensureJar(jar)
call('HSET', jar.meta, 'policy', args.policy, 'maxCookies', args.maxCookies, 'readOnly', args.readOnly and 1 or 0)
evict(jar)
setLifetime(jar, args.ttlMs)
return describeJar(jar)
