-- Ends the backoff of the hosts that a pattern matches.
-- args: pattern, most
--@include hosts/lib/gate
--@include hosts/lib/backoff

for _, host in ipairs(hostsMatching(args.pattern, nil, args.most)) do
  forgetBackoff(host)
  pump('fetch', host)
end
