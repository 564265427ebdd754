package gossip

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"time"
)

const lookupTimeout = 5 * time.Second

func split(address string) (host string, port uint16, err error) {
	host, digits, err := net.SplitHostPort(address)
	number, portErr := strconv.ParseUint(digits, 10, 16)
	if err != nil || portErr != nil {
		return "", 0, fmt.Errorf("%q is not HOST:PORT", address)
	}
	return host, uint16(number), nil
}

// resolve returns all addresses of HOST:PORT, IPv4 first. There is at least one.
// Memberlist's own look-up would bypass the hosts file and the search domains.
func resolve(ctx context.Context, address string) ([]netip.AddrPort, error) {
	host, port, err := split(address)
	if err != nil {
		return nil, err
	}
	if host == "" {
		host = "0.0.0.0"
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return nil, err
	}
	found := make([]netip.AddrPort, len(ips))
	for i, ip := range ips {
		found[i] = netip.AddrPortFrom(ip.Unmap(), port)
	}
	slices.SortFunc(found, netip.AddrPort.Compare)
	return slices.Compact(found), nil
}

// advertised returns the address that others reach bind by. Port 0 stands for the bound one.
func advertised(bind netip.AddrPort, advertise string) (netip.AddrPort, error) {
	address := bind
	if advertise != "" {
		found, err := resolve(context.Background(), advertise)
		if err != nil {
			return address, fmt.Errorf("the advertised gossip address: %w", err)
		}
		address = found[0]
	}
	ip := address.Addr()
	if ip.IsUnspecified() {
		ip = bind.Addr()
	}
	var err error
	if ip.IsUnspecified() {
		ip, err = interfaceIP()
	}
	return netip.AddrPortFrom(ip, address.Port()), err
}

// interfaceIP picks this machine's first routable address, IPv4 if it has one,
// or loopback if it has none. It sends nothing.
func interfaceIP() (netip.Addr, error) {
	interfaces, err := net.Interfaces()
	var ips []netip.Addr
	for _, device := range interfaces {
		if device.Flags&net.FlagRunning == 0 || device.Flags&net.FlagLoopback != 0 {
			continue
		}
		addresses, listErr := device.Addrs()
		err = errors.Join(err, listErr)
		for _, address := range addresses {
			if prefix, err := netip.ParsePrefix(address.String()); err == nil && prefix.Addr().IsGlobalUnicast() {
				ips = append(ips, prefix.Addr())
			}
		}
	}
	if len(ips) > 0 {
		return ips[max(0, slices.IndexFunc(ips, netip.Addr.Is4))], nil
	}
	if err != nil {
		return netip.Addr{}, fmt.Errorf("cannot find this machine's address, so give gossip a specific one: %w", err)
	}
	return netip.AddrFrom4([4]byte{127, 0, 0, 1}), nil
}
