-- A jar's keys:
--   meta     hash: generation, policy (JSON), maxCookies, readOnly, createdAt, expiresAt, counters, and lastUsed:
--            the digest of what a request last carried, until anything is written
--   cookies  hash: id to an entry, which is a flag, a 12-digit creation number and the sealed cookie
--   index    the ids in lexical order. An id is "reversed.domain TAB name TAB" then "h" or "d" and the path
--   used     the ids by last use
--   expiry   the ids of persistent cookies by expiry
--   sizes    each reversed domain by its number of cookies

local PARTS = { 'meta', 'cookies', 'index', 'used', 'expiry', 'sizes' }
local GUARDED, UNGUARDED = 'S', '-'
-- Up to here an entry holds its seal's IV and tag, which are new for each write.
local IDENTITY_END = 42

local function jarKeys(name)
  local jar = { name = name }
  for _, part in ipairs(PARTS) do jar[part] = K.jar(part, name) end
  return jar
end

-- A response may write only to the generation that its request read, so it cannot revive a deleted jar.
local function newGeneration(jar)
  call('HSET', jar.meta, 'generation', nextNumber('generations'))
end

local function forgetLastUse(jar)
  call('HDEL', jar.meta, 'lastUsed')
end

local function ensureJar(jar)
  if call('HSETNX', jar.meta, 'createdAt', integer(now)) == 0 then return end
  newGeneration(jar)
  call('ZADD', K.jars(), 0, jar.name)
  call('ZREM', K.mortalJars(), jar.name)
end

local function clearCookies(jar)
  call('UNLINK', jar.cookies, jar.index, jar.used, jar.expiry, jar.sizes)
end

local function applyLifetime(jar)
  local expiresAt = call('HGET', jar.meta, 'expiresAt')
  if not expiresAt then return end
  for _, part in ipairs(PARTS) do call('PEXPIREAT', jar[part], expiresAt) end
end

local function setLifetime(jar, ttlMs)
  if ttlMs then
    call('HSET', jar.meta, 'expiresAt', integer(now + ttlMs))
    call('ZADD', K.mortalJars(), now + ttlMs, jar.name)
    return applyLifetime(jar)
  end
  call('HDEL', jar.meta, 'expiresAt')
  call('ZREM', K.mortalJars(), jar.name)
  for _, part in ipairs(PARTS) do call('PERSIST', jar[part]) end
end

local function describeJar(jar)
  local meta = call('HMGET', jar.meta, 'generation', 'policy', 'createdAt', 'expiresAt')
  if not meta[1] then return end
  return {
    generation = tonumber(meta[1]),
    policy = meta[2] or '{}',
    createdAt = tonumber(meta[3]),
    expiresAt = tonumber(meta[4]),
    size = call('HLEN', jar.cookies) - call('ZCOUNT', jar.expiry, '-inf', now),
  }
end

local function readEntries(jar, ids)
  local entries = {}
  for first = 1, #ids, MOST_ARGUMENTS do
    local slice = call('HMGET', jar.cookies, unpack(ids, first, math.min(first + MOST_ARGUMENTS - 1, #ids)))
    for _, entry in ipairs(slice) do entries[#entries + 1] = entry end
  end
  return entries
end

local function splitId(id)
  return string.match(id, '^([^\t]*)\t([^\t]*)\t.(.*)$')
end

-- No UTF-8 text holds the byte 255, so it ends every range.
local function idsStarting(jar, prefix)
  return call('ZRANGEBYLEX', jar.index, '[' .. prefix, '(' .. prefix .. '\255')
end

-- RFC 6265, 5.1.4
local function pathMatches(requestPath, cookiePath)
  if string.sub(requestPath, 1, #cookiePath) ~= cookiePath then return false end
  local following = string.sub(requestPath, #cookiePath + 1, #cookiePath + 1)
  return following == '' or following == '/' or string.sub(cookiePath, -1) == '/'
end

-- Orders uses more finely than the clock can.
local function nextUse(jar)
  return call('HINCRBY', jar.meta, 'uses', 1)
end
