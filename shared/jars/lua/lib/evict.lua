-- Keeps a jar within its bound, in the order of RFC 6265, 5.3: expired cookies, then those of domains that have very
-- many, then any. Within a rank, the least recently used goes first.
--@include jars/lib/jar

-- The number that RFC 6265, 6.1 promises each domain.
local FAIR_SHARE = 50

local function removeCookie(jar, id)
  if call('HDEL', jar.cookies, id) == 0 then return end
  forgetLastUse(jar)
  for _, part in ipairs({ 'index', 'used', 'expiry' }) do call('ZREM', jar[part], id) end
  local domain = splitId(id)
  if tonumber(call('ZINCRBY', jar.sizes, -1, domain)) <= 0 then call('ZREM', jar.sizes, domain) end
end

local function evictFromCrowdedDomains(jar, excess)
  local candidates, surplus = {}, {}
  for _, domain in ipairs(call('ZRANGEBYSCORE', jar.sizes, '(' .. FAIR_SHARE, '+inf')) do
    local ids = idsStarting(jar, domain .. '\t')
    surplus[domain] = #ids - FAIR_SHARE
    for _, id in ipairs(ids) do
      candidates[#candidates + 1] = { id = id, domain = domain, used = tonumber(call('ZSCORE', jar.used, id)) }
    end
  end
  table.sort(candidates, function(a, b) return a.used < b.used end)
  for _, cookie in ipairs(candidates) do
    if excess == 0 then break end
    if surplus[cookie.domain] > 0 then
      removeCookie(jar, cookie.id)
      surplus[cookie.domain], excess = surplus[cookie.domain] - 1, excess - 1
    end
  end
  return excess
end

-- Returns how many cookies that had not expired were evicted.
local function evict(jar, defaultMax)
  for _, id in ipairs(call('ZRANGEBYSCORE', jar.expiry, '-inf', now)) do removeCookie(jar, id) end
  local excess = call('HLEN', jar.cookies) - (tonumber(call('HGET', jar.meta, 'maxCookies')) or defaultMax)
  if excess <= 0 then return 0 end
  local left = evictFromCrowdedDomains(jar, excess)
  if left > 0 then
    for _, id in ipairs(call('ZRANGE', jar.used, 0, left - 1)) do removeCookie(jar, id) end
  end
  return excess
end
