/* A weather station built on libmodbus, which shares no code with pymodbus.
 * With a device's path it is an RTU slave; without, a TCP server that prints its port. */
#include <modbus/modbus.h>
#include <netinet/in.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    modbus_t *bus = argc > 1 ? modbus_new_rtu(argv[1], 9600, 'N', 8, 1)
                             : modbus_new_tcp("127.0.0.1", 0);
    modbus_mapping_t *map = modbus_mapping_new(0, 0, 2, 2);
    map->tab_registers[0] = 86;
    map->tab_registers[1] = 270;
    map->tab_input_registers[0] = 0x41AC; /* 21.5 as a float */
    modbus_set_slave(bus, 7);

    if (argc > 1) {
        if (modbus_connect(bus) < 0)
            return 1;
        puts("ready");
        fflush(stdout);
    } else {
        int listener = modbus_tcp_listen(bus, 1);
        struct sockaddr_in address;
        socklen_t size = sizeof address;
        getsockname(listener, (struct sockaddr *)&address, &size);
        printf("%d\n", ntohs(address.sin_port));
        fflush(stdout);
        modbus_tcp_accept(bus, &listener);
    }

    uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
    for (int size; (size = modbus_receive(bus, request)) >= 0;)
        if (size > 0)
            modbus_reply(bus, request, size, map);
    return 0;
}
