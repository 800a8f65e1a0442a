-- Describes one host or pattern, or a page of the directory. A pattern sums up the first `summed` hosts it matches.
-- args:   host, or busiest (how many), or after and limit; summed
-- result: the descriptions
--@include hosts/lib/pace

local function obstacle(host)
  local rule, backoff = ruleOf('fetch', host), backoffOf(host)
  if rule.paused then return 'pause' end
  if hostWait('fetch', host, rule, 0) then return backoff and 'backoff' or 'concurrency' end
  local wait = ruleWait('fetch', host, rule, 0)
  return wait == UNTIL_CHANGE and 'concurrency' or wait and 'rate' or 'workers'
end

local function describe(name)
  local rule = ruleOf('fetch', name)
  local view = { host = name, rule = rule, running = 0, queued = 0 }
  for _, host in ipairs(hostsMatching(name, nil, args.summed)) do
    view.running = view.running + runningOn('fetch', host)
    view.queued = view.queued + call('ZCARD', K.line('fetch', host))
    view.waitingFor = view.waitingFor or view.queued > 0 and obstacle(host) or nil
    local backoff = not string.find(name, '*', 1, true) and backoffOf(host)
    if backoff and backoff.ends > now then view.backoffUntil = math.max(view.backoffUntil or 0, backoff.ends) end
  end
  return view
end

if args.host then return { describe(args.host) } end
local views = {}
if args.busiest then
  for _, host in ipairs(call('ZREVRANGE', K.backlog(), 0, args.busiest - 1)) do
    if host ~= NO_HOST then views[#views + 1] = describe(host) end
  end
  return listOrNil(views)
end
for i, host in ipairs(call('ZRANGEBYLEX', K.hosts(), args.after and '(' .. reversed(args.after) or '-', '+', 'LIMIT', 0, args.limit)) do
  views[i] = describe(reversed(host))
end
return listOrNil(views)
