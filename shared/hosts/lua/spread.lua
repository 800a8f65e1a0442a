-- Takes a changed rule to some more of its hosts, or else forgets old backoffs.
-- args:   most
-- result: whether there may be more
--@include hosts/lib/gate
--@include hosts/lib/backoff

local pattern = call('HKEYS', K.changedRules())[1]
if pattern then
  local after = call('HGET', K.changedRules(), pattern)
  local hosts = hostsMatching(pattern, after ~= '' and after or nil, args.most)
  -- All are counted in their new pool before any is admitted to it.
  for _, host in ipairs(hosts) do bind('fetch', host) end
  for _, host in ipairs(hosts) do pump('fetch', host) end
  if #hosts == args.most then call('HSET', K.changedRules(), pattern, hosts[#hosts]) else call('HDEL', K.changedRules(), pattern) end
  return true
end

local hosts = call('ZRANGEBYSCORE', K.backoffEnds(), '-inf', now, 'LIMIT', 0, args.most)
for _, host in ipairs(hosts) do
  forgetBackoff(host)
  pump('fetch', host)
end
return #hosts == args.most
