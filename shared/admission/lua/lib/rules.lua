-- The rules that callers have set, by host pattern. A rule is JSON, with the fields of `HostRule` in `schemas/host.ts`.
local db = require('redis.db')
local json = require('redis.json')
local keys = require('redis.keys')

-- What browsers allow themselves. `schemas/host.ts` has it too.
local rules = { DEFAULT_CONCURRENCY = 6 }

local BUILT_IN = { concurrency = rules.DEFAULT_CONCURRENCY }

local anyExist

-- Most specific first.
local function patternsOf(host)
  local name = string.match(host, '^(.*):%d+$') or host
  local patterns = { host, name }
  local domain = string.match(name, '%..+$')
  while domain do
    patterns[#patterns + 1] = '*' .. domain
    domain = string.match(domain, '%..+$', 2)
  end
  patterns[#patterns + 1] = '*'
  return patterns
end

-- The rule of exactly this pattern, among those of hosts or of queues, with `pattern` added.
function rules.read(key, pattern)
  local text = db.getRareField(key, pattern)
  if not text then return nil end
  local rule = json.decode(text)
  rule.pattern = pattern
  return rule
end

function rules.get(pattern)
  return rules.read(keys.rules, pattern)
end

function rules.governing(host)
  if anyExist == nil then anyExist = db.call('EXISTS', keys.rules) == 1 end
  if not anyExist then return BUILT_IN end
  for _, pattern in ipairs(patternsOf(host)) do
    local rule = rules.get(pattern)
    if rule then return rule end
  end
  return BUILT_IN
end

-- A copy of a host's or queue's rule with changes laid over it, where null removes a field.
function rules.changed(old, changes)
  local rule = {}
  for _, fields in ipairs({ old, changes }) do
    for name, value in pairs(fields) do
      if value == json.null or name == 'pattern' then value = nil end
      rule[name] = value
    end
  end
  return rule
end

-- Without a rule it removes the pattern's.
function rules.set(pattern, rule)
  db.setField(keys.rules, pattern, rule and json.encode(rule) or false)
  anyExist = nil
end

return rules
