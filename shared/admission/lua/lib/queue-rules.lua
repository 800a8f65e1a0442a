-- The rules of queues, by a name or by a prefix and "*". A rule is JSON, with the fields of `QueueRule` in
-- `schemas/queue.ts`.
local db = require('redis.db')
local json = require('redis.json')
local keys = require('redis.keys')
local rules = require('admission.rules')

local queueRules = {}

local NONE = {}

-- The lengths that prefixes have, longest first. Trying only those spares a look for each letter of a name.
local lengths

function queueRules.isPattern(name)
  return string.sub(name, -1) == '*'
end

function queueRules.get(pattern)
  return rules.read(keys.queueRules, pattern)
end

function queueRules.governing(name)
  local rule = queueRules.get(name)
  lengths = lengths or db.call('ZREVRANGE', keys.queuePrefixes, 0, -1)
  for _, length in ipairs(lengths) do
    if rule then break end
    if length + 0 <= #name then rule = queueRules.get(string.sub(name, 1, length) .. '*') end
  end
  return rule or NONE
end

-- Without a rule it removes the pattern's.
function queueRules.set(pattern, rule)
  local change = (rule and 1 or 0) - (queueRules.get(pattern) and 1 or 0)
  db.setField(keys.queueRules, pattern, rule and json.encode(rule) or false)
  if not queueRules.isPattern(pattern) then return end
  local length = db.integer(#pattern - 1)
  local count = db.addToField(keys.queuePrefixCounts, length, change)
  if count == 0 then db.setField(keys.queuePrefixCounts, length, false) end
  db.setScore(keys.queuePrefixes, length, count > 0 and #pattern - 1)
  lengths = nil
end

return queueRules
