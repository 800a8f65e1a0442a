-- Stores and removes cookies one by one, so that writers of different cookies do not disturb each other.
-- args:   name, changes (id, and remove or expires and guarded), defaultMax,
--         plainHttp   they came over an insecure connection
--         replace     empty the jar first
--         dryRun      only tell which would be refused
--         response    id and nonce of the fetch, and the generation that its request read
-- values: the sealed cookie of each change
-- result: refused (positions from 0), evicted
--@include jars/lib/evict
--@include fetches/lib/record

local jar = jarKeys(args.name)

-- Plain HTTP may neither replace nor shadow a Secure cookie (RFC 6265bis, 5.7 step 16).
local function shadowsGuarded(id)
  local domain, name, path = splitId(id)
  local function anyGuarded(prefix)
    for _, other in ipairs(idsStarting(jar, prefix)) do
      local _, otherName, otherPath = splitId(other)
      if otherName == name and pathMatches(path, otherPath)
        and string.sub(call('HGET', jar.cookies, other), 1, 1) == GUARDED
        and (tonumber(call('ZSCORE', jar.expiry, other)) or math.huge) > now then
        return true
      end
    end
  end
  if anyGuarded(domain .. '.') then return true end
  while domain do
    if anyGuarded(domain .. '\t' .. name .. '\t') then return true end
    domain = string.match(domain, '^(.*)%.')
  end
end

local function putCookie(change, sealed)
  local old = call('HGET', jar.cookies, change.id)
  local use = nextUse(jar)
  -- A cookie that replaces another keeps its place in the order of creation.
  local created = old and string.sub(old, 2, 13) or string.format('%012.0f', use)
  call('HSET', jar.cookies, change.id, (change.guarded and GUARDED or UNGUARDED) .. created .. sealed)
  call('ZADD', jar.used, use, change.id)
  if change.expires then call('ZADD', jar.expiry, integer(change.expires), change.id) end
  if old and not change.expires then call('ZREM', jar.expiry, change.id) end
  if old then return end
  call('ZADD', jar.index, 0, change.id)
  call('ZINCRBY', jar.sizes, 1, (splitId(change.id)))
end

if args.response then
  local meta = call('HMGET', jar.meta, 'generation', 'readOnly')
  local stale = tonumber(meta[1]) ~= args.response.generation or not loadOwned(args.response.id, args.response.nonce)
  if stale or meta[2] == '1' then return { evicted = 0 } end
end
if not args.dryRun then
  ensureJar(jar)
  forgetLastUse(jar)
end
if args.replace then
  clearCookies(jar)
  newGeneration(jar)
end

local refused = {}
for i, change in ipairs(args.changes) do
  if args.plainHttp and shadowsGuarded(change.id) then
    refused[#refused + 1] = i - 1
  elseif not args.dryRun then
    if change.remove then removeCookie(jar, change.id) else putCookie(change, values[i]) end
  end
end

local evicted = args.dryRun and 0 or evict(jar, args.defaultMax)
applyLifetime(jar)
return { refused = listOrNil(refused), evicted = evicted }
