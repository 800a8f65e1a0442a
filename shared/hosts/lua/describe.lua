-- Describes one host or pattern, or a page of the directory. A pattern sums up the first `summed` hosts it matches.
-- args:   host, or after and limit; summed
-- result: the descriptions
--@include hosts/lib/pace

local function describe(name)
  local rule = ruleOf('fetch', name)
  local view = { host = name, rule = rule, running = 0, queued = 0 }
  for _, host in ipairs(hostsMatching(name, nil, args.summed)) do
    view.running = view.running + runningOn('fetch', host)
    view.queued = view.queued + call('ZCARD', K.line('fetch', host))
    local backoff = not string.find(name, '*', 1, true) and backoffOf(host)
    if backoff and backoff.ends > now then view.backoffUntil = math.max(view.backoffUntil or 0, backoff.ends) end
  end
  return view
end

if args.host then return { describe(args.host) } end
local views = {}
for i, host in ipairs(call('ZRANGEBYLEX', K.hosts(), args.after and '(' .. reversed(args.after) or '-', '+', 'LIMIT', 0, args.limit)) do
  views[i] = describe(reversed(host))
end
return listOrNil(views)
