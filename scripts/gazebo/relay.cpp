// Gazebo's topics as lines of text, in a process of its own: its libraries must not mix with those of ROS.
// The arguments are the rovers' names. Out: "name time x y yaw". In: "name speed turn_rate".

#include <cmath>
#include <cstdio>
#include <functional>
#include <iostream>
#include <map>
#include <string>

#include <gz/msgs/odometry.pb.h>
#include <gz/msgs/twist.pb.h>
#include <gz/transport/Node.hh>

int main(int count, char** arguments) {
  gz::transport::Node node;
  std::map<std::string, gz::transport::Node::Publisher> drives;
  for (int index = 1; index < count; ++index) {
    const std::string name = arguments[index];
    drives[name] = node.Advertise<gz::msgs::Twist>("/model/" + name + "/cmd_vel");
    std::function<void(const gz::msgs::Odometry&)> report = [name](const gz::msgs::Odometry& odometry) {
      const auto& stamp = odometry.header().stamp();
      const auto& pose = odometry.pose();
      const double yaw = 2 * std::atan2(pose.orientation().z(), pose.orientation().w());
      std::printf("%s %.6f %.6f %.6f %.6f\n", name.c_str(), stamp.sec() + stamp.nsec() * 1e-9, pose.position().x(),
                  pose.position().y(), yaw);
      std::fflush(stdout);
    };
    node.Subscribe("/model/" + name + "/odometry", report);
  }
  std::string name;
  for (double speed, turn_rate; std::cin >> name >> speed >> turn_rate;) {
    gz::msgs::Twist twist;
    twist.mutable_linear()->set_x(speed);
    twist.mutable_angular()->set_z(turn_rate);
    drives.at(name).Publish(twist);
  }
}
