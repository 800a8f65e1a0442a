-- Tells whether a host is on a manager's HSTS list. An entry with a leading dot covers subdomains too.
-- args:   manager, hostname
-- result: boolean

local function listed(entry)
  return (tonumber(call('ZSCORE', K.hsts(args.manager), entry)) or 0) > now
end

if listed(args.hostname) then return true end
local domain = '.' .. args.hostname
while domain do
  if listed(domain) then return true end
  domain = string.match(domain, '^%.[^.]*(%..+)$')
end
return false
