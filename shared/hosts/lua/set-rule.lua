-- Stores or removes a rule. `spread` then carries the change to the hosts that wait.
-- args:   pattern, rule (JSON text; absent to remove), changes (JSON text, laid over the rule that governs it now)
-- result: whether there was one
--@include hosts/lib/gate

local existed = call('HEXISTS', K.rules(), args.pattern) == 1
local rule = args.rule
if args.changes then
  local old = ruleOf('fetch', args.pattern)
  rule = { concurrency = old.concurrency, rate = old.rate, paused = old.paused, scope = existed and old.scope or nil }
  for name, value in pairs(cjson.decode(args.changes)) do rule[name] = value ~= cjson.null and value or nil end
  rule.concurrency = rule.concurrency or DEFAULT_LIMIT
  rule = cjson.encode(rule)
end
if rule then call('HSET', K.rules(), args.pattern, rule) else call('HDEL', K.rules(), args.pattern) end
call('HSET', K.changedRules(), args.pattern, '')
updateDirectory(args.pattern)
return existed
