---
# This role has no tasks. It holds what the others share: these values, and the modules.
underlay_uhd_packages: "{{ [] if underlay_uhd == 'own' else ['python3-uhd', 'uhd-host'] }}"
underlay_packages: "{{ ['chrony', 'iproute2', 'python3-venv'] + underlay_uhd_packages }}"
# What UHD asks for.
underlay_socket_buffer_bytes: 50000000

underlay_agent_unit_file: /etc/systemd/system/underlay-agent@.service
underlay_chrony_file: /etc/chrony/conf.d/underlay.conf
underlay_images_folder: /opt/underlay/uhd-images
underlay_udev_file: /etc/udev/rules.d/70-underlay-usrp.rules
underlay_sysctl_file: /etc/sysctl.d/60-underlay.conf
underlay_radio_service:
  unit: underlay-radio-network.service
  files:
    - /etc/systemd/system/underlay-radio-network.service
    - /etc/systemd/network/05-underlay-radios.network
