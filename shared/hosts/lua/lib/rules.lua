-- Which rule governs a host, and which hosts a pattern matches.

local DEFAULT_LIMIT = 6
-- The line of work that uses no network.
local NO_HOST = '-'
local BUILT_IN_RULE = { concurrency = DEFAULT_LIMIT }
local rulesSeen, hasRules = { [NO_HOST] = { concurrency = math.huge } }, nil

-- Most specific first.
local function patternsOf(host)
  local name = string.match(host, '^(.*):%d+$') or host
  local patterns = { host, name }
  local domain = string.match(name, '^[^.]*(%..+)$')
  while domain do
    patterns[#patterns + 1] = '*' .. domain
    domain = string.match(domain, '^%.[^.]*(%..+)$')
  end
  patterns[#patterns + 1] = '*'
  return patterns
end

-- A rule has `pattern` unless it is the built-in one, and `pool` if its hosts share it. A pool's name starts with a
-- slash, which no host's can.
local function ruleOf(lane, host)
  if lane ~= 'fetch' then return BUILT_IN_RULE end
  if rulesSeen[host] then return rulesSeen[host] end
  if hasRules == nil then hasRules = call('EXISTS', K.rules()) == 1 end
  if not hasRules then return BUILT_IN_RULE end
  local rule = BUILT_IN_RULE
  for _, pattern in ipairs(patternsOf(host)) do
    local json = getField(K.rules(), pattern)
    if json then
      rule = cjson.decode(json)
      rule.pattern = pattern
      rule.pool = rule.scope == 'shared' and '/' .. rule.pattern or nil
      break
    end
  end
  rulesSeen[host] = rule
  return rule
end

-- www.example.com:443 to com.example.www:443 and back, so that the hosts of a pattern sort together.
local function reversed(host)
  local name, port = string.match(host, '^(.*)(:%d+)$')
  local turned
  for label in string.gmatch((name or host) .. '.', '([^.]*)%.') do turned = turned and label .. '.' .. turned or label end
  return turned .. (port or '')
end

-- Up to `most` of the listed hosts that a pattern matches, after the one named.
local function hostsMatching(pattern, after, most)
  local start = reversed(pattern)
  if string.find(pattern, ':%d+$') then return after and {} or { pattern } end
  start = string.sub(start, -1) == '*' and string.sub(start, 1, -2) or start .. ':'
  local from = after and '(' .. reversed(after) or '[' .. start
  local hosts = call('ZRANGEBYLEX', K.hosts(), from, '(' .. start .. '\255', 'LIMIT', 0, most)
  for i, host in ipairs(hosts) do hosts[i] = reversed(host) end
  return hosts
end
