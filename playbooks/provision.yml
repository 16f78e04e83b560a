---
# `underlay provision TESTBED --export DIR` writes the inventory that this playbook needs.
- name: Provision the testbed's hosts
  hosts: all
  gather_facts: false
  become: true
  roles:
    - preflight
    - packages
    - radio_network
    - chrony
    - agent
    - usb_radios
